"""Reruns, interruptions, messages and odd names, on a small study."""

import os
import re
import shutil
import signal
import subprocess
import time

import pandas as pd
import pytest
import xarray as xr

from fieldcal.common import paths
from support import BIN, TRUTH, Toy, command, copy_of_checkout, snakemake, summary

TARGET = "results/summary.csv"


def planned(folder, *options, **keywords):
    """The jobs of a dry run, as counts by rule."""
    output = snakemake(folder, TARGET, "--dry-run", *options, **keywords)
    return {
        rule: int(count)
        for rule, count in re.findall(r"(?m)^(\w+) +(\d+)$", output)
        if rule != "total"
    }


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A finished study, run from a copy of the checkout whose code may be edited."""
    toy = Toy(tmp_path_factory.mktemp("finished")).write()
    snakefile = copy_of_checkout(toy.folder)
    snakemake(toy.folder, TARGET, snakefile=snakefile)
    return toy, snakefile


@pytest.mark.xdist_group("finished")
@pytest.mark.slow
class TestAFinishedStudy:
    def test_recovers_the_truth(self, finished):
        table = summary(finished[0].folder / "results").loc["observed", "3d", "combined"]
        assert table["q2.5"]["a"] < TRUTH["a"] < table["q97.5"]["a"] < TRUTH["a"] + 0.1
        assert table.q50["change"] == pytest.approx(-2 * TRUTH["a"] * TRUTH["b"], abs=0.1)

    def test_one_changed_prior_reruns_only_what_depends_on_it(self, finished):
        toy, snakefile = finished
        assert planned(toy.folder, snakefile=snakefile) == {}
        priors = toy.config["priors"]
        toy.configure(priors=[priors[0], priors[1] | {"b_z": 5}])
        jobs = planned(toy.folder, snakefile=snakefile)
        toy.configure(priors=priors)
        assert jobs == {"calibrate": 1, "combine": 1, "project": 1, "summary": 1}

    def test_a_dry_run_names_the_setting_that_changed(self, finished):
        toy, snakefile = finished
        shown = snakemake(toy.folder, TARGET, "-n", "--config", "seed=7", snakefile=snakefile)
        assert "reason: Changed settings: seed from 2014 to 7" in shown

    @pytest.mark.parametrize(
        ("module", "rerun", "spared"),
        [
            ("stats/sampling/proposals.py", {"calibrate"}, {"fit", "discrepancy"}),
            ("stats/emulation/gp_fit.py", {"fit"}, {"principal_components"}),
            ("report/style.py", set(), {"summary"}),
        ],
    )
    def test_changed_code_reruns_what_uses_it(self, finished, module, rerun, spared):
        toy, snakefile = finished
        path = snakefile.parent / "workflow/fieldcal" / module
        source = path.read_text()
        path.write_text(source + "CHANGED = True\n")
        jobs = set(planned(toy.folder, snakefile=snakefile))
        path.write_text(source)
        assert rerun <= jobs
        assert not spared & jobs

    def test_comments_docstrings_and_a_new_version_rerun_nothing(self, finished, toy):
        shutil.copytree(finished[0].folder, toy.folder, dirs_exist_ok=True)
        package = toy.folder / "checkout/workflow/fieldcal"
        for path in package.rglob("*.py"):
            path.write_text(path.read_text().replace('"""', '"""Reworded. ', 1) + "# A comment.\n")
        (package / "common/version.py").write_text('VERSION = "9.0.0"')
        assert planned(toy.folder, snakefile=toy.folder / "checkout/Snakefile") == {}

    def test_a_copy_without_snakemakes_records_follows_settings_inputs_and_code(
        self, finished, toy
    ):
        shutil.copytree(
            finished[0].folder,
            toy.folder,
            ignore=shutil.ignore_patterns(".snakemake"),
            dirs_exist_ok=True,
        )
        snakefile = toy.folder / "checkout/Snakefile"

        def jobs():
            return set(planned(toy.folder, snakefile=snakefile))

        assert not jobs()
        toy.configure(parameters=[{"name": "a", "range": [0.1, 0.9]}, {"name": "b", "fixed": 2}])
        assert jobs() == {"calibrate", "combine", "project", "summary"}
        toy.configure(parameters=finished[0].config["parameters"], priors=toy.config["priors"][:1])
        assert jobs() == {"combine", "project", "summary"}
        toy.configure(priors=finished[0].config["priors"])
        with (snakefile.parent / "workflow/fieldcal/analysis/summary.py").open("a") as code:
            code.write("CHANGED = True\n")
        assert jobs() == {"summary"}
        before = os.stat("series.nc")
        toy.series.amoc.values *= 2
        toy.series.to_netcdf("series.nc")
        os.utime("series.nc", ns=(before.st_atime_ns, before.st_mtime_ns))
        assert os.stat("series.nc").st_size == before.st_size
        snakemake(toy.folder, TARGET, snakefile=snakefile)
        old, new = (summary(each.folder / "results").q50 for each in (finished[0], toy))
        change = "observed", "3d", "combined", "change"
        assert new[change] == pytest.approx(2 * old[change], rel=0.01)
        assert not jobs()

    def test_a_killed_run_on_one_core_resumes_to_the_same_result(self, finished, toy):
        toy.write()
        words = [
            BIN / "snakemake",
            TARGET,
            "--configfile",
            "config.yaml",
            "-c1",
            "-s",
            paths.SNAKEFILE,
        ]
        with subprocess.Popen(words, start_new_session=True, stderr=subprocess.DEVNULL) as running:
            while not list(toy.folder.glob("results/logs/calibrate/*.log")):
                assert running.poll() is None
                time.sleep(0.05)
            os.killpg(running.pid, signal.SIGKILL)
        assert not (toy.folder / TARGET).exists()
        snakemake(toy.folder, "--unlock")
        snakemake(toy.folder, TARGET, "--cores", "1")
        assert (toy.folder / TARGET).read_text() == (finished[0].folder / TARGET).read_text()


@pytest.mark.slow
def test_a_variance_fraction_gets_a_job_a_component(toy):
    levels = [{"name": "2d", "components": 0.999, "discrepancy_components": 8}]
    toy.write().configure(levels=levels, projections=[], discrepancy={"method": "learned"})
    snakemake(toy.folder, TARGET)
    posterior = xr.open_dataset("results/posterior/observed/2d/low.nc", group="posterior")
    assert 1 < posterior.sizes["component"] == len(list(toy.folder.glob("results/logs/fit/*")))
    assert "Nothing to be done" in snakemake(toy.folder, TARGET)
    before = summary("results").q50
    toy.fields.temp.values += 0.1
    snakemake(toy.write().folder, TARGET)
    assert (summary("results").q50 != before).all()
    assert "Nothing to be done" in snakemake(toy.folder, TARGET)


@pytest.mark.slow
def test_a_utf16_config_braces_in_run_names_and_a_variable_in_a_path(toy):
    names = [f"{{a={number}}}" for number in range(20)]
    toy.design["run"], toy.fields = names, toy.fields.assign_coords(run=names)
    toy.write().split().configure(output="${SCRATCH}/out", projections=[])
    config = toy.folder / "config.yaml"
    config.write_text(config.read_text(), encoding="utf-16")
    words = [BIN / "fieldcal", "run", "scratch/out/observations.nc", "-j", "1"]
    assert "Provided cores: 1 " in command(
        words, toy.folder, SCRATCH="scratch", FIELDCAL_FULL_OUTPUT="1"
    )
    assert xr.load_dataset("scratch/out/observations.nc").temp.count() > 400
    assert "variable SCRATCH is not set" in command(words, toy.folder, ok=False, SCRATCH="")


@pytest.mark.slow
def test_a_series_with_odd_names_gets_a_whole_report_and_the_names_stay_text(toy):
    name, label = "=a/$(touch x) '$\\b{", "<script>alert(1)</script> $"
    toy.design = toy.design.rename(columns={"a": name})
    toy.series["amoc"] += 0.01 * toy.design.b.values[:, None] ** 2 * (toy.series.year.values % 7)
    toy.fields, toy.observed = toy.series, toy.series.isel(run=4, drop=True)
    toy.design["scheme"] = ["old", "new"] * 10
    toy.write().configure(
        output="my results; $(touch y)",
        ensemble={"name": label},
        tracers=[{"variable": "amoc", "observed": {"path": "observed.nc", "variable": "amoc"}}],
        parameters=[{"name": name}, {"name": "b", "fixed": 2}],
        levels=[{"name": "3d", "components": 2, "discrepancy_components": 4}],
        priors=toy.config["priors"][:1],
        projections=[toy.config["projections"][0] | {"label": label}],
    )
    output = snakemake(toy.folder)
    results = toy.folder / toy.config["output"]
    assert not {"x", "y"} & {path.name for path in toy.folder.iterdir()}
    assert pd.read_csv(results / "summary.csv").quantity[0] == "'" + name
    page = (results / "report.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    for text in (page, output.partition(" jobs.")[2], *toy.check()[1]):
        assert "the column scheme varies" in text
    assert "Nothing to be done" in snakemake(toy.folder)
