"""Imports run one way."""

import re
from collections import Counter

import pytest

from fieldcal.common.paths import PACKAGE

# From the bottom up. A package imports only from the rows before its own.
LAYERS = [
    {"common"},
    {"stats", "ocean"},
    {"ensemble"},
    {"files"},
    {"stages", "simulation"},
    {"study"},
    {"runner"},
    {"report"},
    {"answers", "checks"},
    {"api"},
    {"commands"},
]


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set().union(*LAYERS)


@pytest.mark.parametrize(
    ("row", "layer"), [(n, x) for n, own in enumerate(LAYERS) for x in sorted(own)]
)
def test_a_layer_imports_only_those_below_it(row, layer):
    source = "".join(path.read_text() for path in (PACKAGE / layer).rglob("*.py"))
    imported = set(re.findall(r"from fieldcal(?:\.| import )(\w+)", source))
    assert imported <= {layer}.union(*LAYERS[:row])
    heavy = set(re.findall(r"(?m)^(?:import|from) (snakemake|xarray)", source))
    assert heavy <= {"runner": {"snakemake"}, "api": {"xarray"}}.get(layer, set())


def test_no_two_classes_share_a_name():
    source = "".join(path.read_text() for path in PACKAGE.rglob("*.py"))
    counts = Counter(re.findall(r"(?m)^class (\w+)", source))
    assert [name for name, count in counts.items() if count > 1] == []
