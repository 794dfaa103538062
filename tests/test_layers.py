"""Imports run one way."""

import re

import pytest

from fieldcal.paths import PACKAGE

SHARED = {"arrays", "errors", "labels", "limits", "logs", "paths", "records", "version"}
MAY_IMPORT = {
    "stats": set(),
    "ocean": set(),
    "analysis": {"stats", "ocean"},
    "data": {"stats", "ocean", "analysis"},
    "plots": {"stats", "ocean", "analysis"},
    "report": {"stats", "ocean", "analysis"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    source = "".join(path.read_text() for path in (PACKAGE / layer).glob("*.py"))
    imported = set(re.findall(r"from fieldcal(?:\.| import )(\w+)", source))
    assert imported <= MAY_IMPORT[layer] | SHARED | {layer}
    assert not re.search(r"(?m)^(import|from) (snakemake|xarray)", source)
