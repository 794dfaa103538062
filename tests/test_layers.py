"""Imports run one way."""

import re
from collections import Counter

import pytest

from fieldcal.common.code import code_hashes
from fieldcal.common.paths import PACKAGE, ROOT

# From the bottom up. A package imports only from the rows before its own.
LAYERS = [
    {"common"},
    {"stats", "ocean"},
    {"ensemble"},
    {"files"},
    {"report", "study", "simulation"},
    {"analysis"},
    {"opening"},
    {"tuning"},
    {"experiments"},
    {"drafting", "runner"},
    {"commands", "api"},
]


def test_every_package_has_a_layer_and_the_manual_has_the_same_order():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set().union(*LAYERS)
    page = (ROOT / "docs/development.md").read_text().partition("| Package | Holds |")[2]
    rows = page.partition("\n\n")[0].splitlines()[2:]
    assert [set(re.findall(r"`(\w+)`", row.split("|")[1])) for row in rows] == LAYERS[::-1]


@pytest.mark.parametrize(
    ("row", "layer"), [(n, x) for n, own in enumerate(LAYERS) for x in sorted(own)]
)
def test_a_layer_imports_only_those_below_it(row, layer):
    source = "".join(path.read_text() for path in (PACKAGE / layer).rglob("*.py"))
    imported = set(re.findall(r"from fieldcal(?:\.| import )(\w+)", source))
    assert imported <= {layer}.union(*LAYERS[:row])
    heavy = set(re.findall(r"(?m)^(?:import|from) (snakemake|xarray)", source))
    assert heavy <= {"runner": {"snakemake"}, "api": {"xarray"}}.get(layer, set())


# The only steps that open a user's files, or that draw.
READING_STEPS = {
    *("download_atlas", "potential_temperature", "regrid", "mask", "error_samples", "default_run"),
    *("design", "box_weights", "reduce", "ensemble", "metric_values", "projection_series"),
    "drift",
}
DRAWING_STEPS = {"figures", "paper_figure", "report_page"}
READERS = ("files/cf/", "files/inputs/", "files/atlases/", "study/", "opening/")


def steps():
    """The module and the name of each function that a rule calls."""
    for path in (ROOT / "workflow/rules").glob("*/*.smk"):
        text, names = path.read_text(), {}
        exec("\n".join(re.findall(r"(?m)^from .*", text)), names)
        for step in re.findall(r"step\(([\w.]+)", text):
            function = eval(step, names)
            yield function.__module__, function.__name__


def test_a_statistical_step_imports_no_reader_and_no_figure():
    statistical = [x for x, name in steps() if name not in READING_STEPS | DRAWING_STEPS]
    assert len(statistical) > 40
    for module in statistical:
        files = set(code_hashes("fieldcal.runner.job", module)) - {"report/headlines.py"}
        forbidden = [x for x in files if x.startswith((*READERS, "report/")) or "/figures/" in x]
        assert forbidden == [], module


def test_running_the_model_imports_no_statistics():
    files = code_hashes("fieldcal.commands.simulate", "fieldcal.simulation.job")
    assert [each for each in files if each.startswith(("stats/", "analysis/"))] == []


def test_only_figures_and_words_take_their_files_through_a_call():
    sources = [*PACKAGE.rglob("*.py"), *(ROOT / "workflow/rules").rglob("*.smk")]
    folders = {path.parent.name for path in sources if re.search(r"\bCall\(", path.read_text())}
    assert folders == {"figures", "runner"}


def test_no_two_classes_share_a_name():
    source = "".join(path.read_text() for path in PACKAGE.rglob("*.py"))
    counts = Counter(re.findall(r"(?m)^class (\w+)", source))
    assert [name for name, count in counts.items() if count > 1] == []
