"""How a rule calls its step."""

import json
import re
import shutil
import sys

import pytest
import yaml

from fieldcal.common import paths
from support import BIN, command, copy_of_checkout, snakemake, summary

DEVELOPMENT = paths.ROOT / "docs" / "development.md"


def test_a_job_sees_the_package_but_not_what_lies_beside_it(tmp_path):
    """A wheel's neighbours would hide the libraries of a conda environment."""
    site = tmp_path / "site"
    shutil.copytree(paths.PACKAGE, site / "fieldcal")
    (site / "numpy.py").write_text("raise ImportError('the outer environment')")
    (site / "fieldcal/probe.py").write_text("def run() -> None: print(__file__)")
    call = {"$call": "fieldcal.probe:run", "inputs": {}, "settings": {}}
    kept = {"record": "record", "outcome": "outcome"}
    job = tmp_path / "job.json"
    job.write_text(
        json.dumps({"call": call, "code": {}, "inputs": [], "read": [], "outputs": {}, **kept})
    )
    words = [sys.executable, "-P", site / "fieldcal/runner/launch.py", "probe", job, "log"]
    assert command(words, tmp_path).startswith(str(site))


def test_every_rule_explains_itself_in_one_line(tmp_path):
    listed = command([BIN / "snakemake", "--list-rules", "-s", paths.SNAKEFILE], tmp_path)
    lines = [line for line in listed.splitlines() if not line.startswith("Using ")]
    assert len(lines) > 60
    assert [line for line in lines if not re.fullmatch(r"\w+ \(.{20,}\.\)", line)] == []


@pytest.mark.slow
def test_braces_in_a_setting_are_no_wildcard(toy):
    observed = {"path": "observed.nc", "variable": "temp"}
    toy.fields = toy.fields.rename(temp="temp{x}")
    toy.write().configure(tracers=[{"variable": "temp{x}", "observed": observed}])
    assert "report_page" in snakemake(toy.folder, "-n")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "rules/paper/emulation.smk",
            "method=",
            "methd=",
            "fit takes no setting methd, and lacks the",
        ),
        ("rules/paper/ensemble.smk", "observed=", "seen=", "aggregate takes no input seen"),
        ("rules/paper/emulation.smk", "gram=", "gramm=", "pca takes no output gramm"),
        (
            "fieldcal/experiments/figures/sobol.py",
            '{"indices":',
            '{"index":',
            "draw takes no input index",
        ),
    ],
)
@pytest.mark.slow
def test_a_misspelt_name_fails_before_any_job_starts(toy, file, old, new, message):
    snakefile = copy_of_checkout(toy.write().folder)
    path = snakefile.parent / "workflow" / file
    path.write_text(path.read_text().replace(old, new))
    assert message in snakemake(toy.folder, snakefile=snakefile, ok=False)
    assert not (toy.folder / "results/logs").exists()


@pytest.mark.parametrize("module", ["emulator", "draws", "projection", "summary", "calibration"])
def test_small_jobs_import_nothing_heavy(module):
    script = f"import sys, fieldcal.runner.job, fieldcal.analysis.{module}; print(*sys.modules)"
    loaded = {name.split(".")[0] for name in command([sys.executable, "-c", script], ".").split()}
    assert not loaded & {"scipy", "matplotlib", "xarray", "pandas", "pydantic", "snakemake"}


def test_planning_imports_nothing_heavy():
    script = "import sys, fieldcal.runner.listing; print(*sys.modules)"
    loaded = {name.split(".")[0] for name in command([sys.executable, "-c", script], ".").split()}
    assert not loaded & {"scipy", "matplotlib", "xarray", "pandas"}


def caller(toy, more=""):
    """The Snakefile that docs/development.md shows, around the toy's settings."""
    (text,) = re.findall(r"(?ms)^```snakemake\n(module.*?)^```", DEVELOPMENT.read_text())
    text = text.replace("path/to/fieldcal/Snakefile", str(paths.SNAKEFILE))
    (toy.folder / "Snakefile").write_text(text.replace("\n\n\nuse", f"{more}\n\n\nuse", 1))
    settings = toy.config | {"output": "calibration", "priors": toy.config["priors"][:1]}
    (toy.folder / "mine.yaml").write_text(yaml.safe_dump({"fieldcal": settings, "other": 1}))
    return [BIN / "snakemake", "--cores", "2", "--configfile", "mine.yaml"]


@pytest.mark.slow
def test_another_workflow_uses_this_one_as_a_module(toy):
    toy.write().configure(levels=[{"name": "3d", "components": 0.99, "discrepancy_components": 5}])
    words = caller(toy)
    output = command([*words, "--set-resources", "fieldcal_fit:mem_mb=1234"], toy.folder)
    assert re.search(r"(?s)rule fieldcal_fit:.{,600}mem_mb=1234", output)
    assert "fieldcal_figure" not in output
    assert (toy.folder / "mine.csv").read_text() == (
        toy.folder / "calibration/summary.csv"
    ).read_text()
    assert summary("calibration").q50["observed", "3d", "combined", "a"] == pytest.approx(
        0.6, abs=0.05
    )
    assert "Nothing to be done" in command(words, toy.folder)
    prefixed = caller(toy, '\n    prefix:\n        "elsewhere"')
    assert "takes no `prefix`" in command(prefixed, toy.folder, ok=False)
