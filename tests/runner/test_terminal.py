"""What a person sees while the workflow runs."""

import os
import pty
import re
import subprocess

import pytest

from benchmarks.ensemble import write_table_study
from fieldcal.common import paths
from support import BIN, command, planned_rules, snakemake

TARGET = "results/summary.csv"


def small(toy):
    level = {"name": "3d", "components": 1, "discrepancy_components": 5}
    return toy.write().configure(levels=[level], priors=toy.config["priors"][:1], projections=[])


@pytest.mark.slow
def test_a_terminal_shows_the_stages_and_then_an_answer_that_admits_the_prior(toy):
    small(toy).configure(priors=[{"name": "vast", "b_nu": 1e9, "b_z": 1e9}])
    reader, screen = pty.openpty()
    words = [BIN / "snakemake", TARGET, "-c2", "--configfile", "config.yaml", "-s", paths.SNAKEFILE]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(words, stdout=screen, stderr=screen, env=environment) as running:
        os.close(screen)
        shown = b""
        try:
            while chunk := os.read(reader, 65536):
                shown += chunk
        except OSError:
            os.close(reader)
    text = re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode())
    assert running.returncode == 0, text
    assert re.search(r"Calibrating +\d+ of \d+ jobs, \d+ s gone, about .* left", text)
    assert "calibrate observed 3d vast: " in text
    assert re.search(r"constrain no parameter on its own.\r\n  a: .* not constrained\r", text)
    assert "localrule" not in text
    (log,) = toy.folder.glob(".snakemake/log/*.log")
    assert "localrule calibrate" in log.read_text()


@pytest.mark.slow
def test_the_answer_is_printed_once_and_snakemakes_warnings_are_shown(tmp_path):
    write_table_study(tmp_path)
    (tmp_path / "Snakefile").write_text(
        f"include: {str(paths.SNAKEFILE)!r}\n"
        "rule late:\n    input: 'results/summary.csv'\n    output: touch('late')\n"
        "    run: logger.warning('the disk is nearly full')\n"
    )
    shown = snakemake(tmp_path, "all", "late", "--force-use-threads", snakefile="Snakefile")
    assert "WARNING: the disk is nearly full" in shown
    early, _ = shown.split("See results/report.html")
    assert re.search(r"summary.csv is ready.*?\n +\d+% ", early, re.DOTALL)
    assert shown.count("\n  mixing: ") == 1
    assert "finished runs in only one" in snakemake(tmp_path, "results/waves.csv", ok=False)


@pytest.mark.slow
def test_a_failure_ends_with_its_cause_and_its_log_and_a_flag_shows_all(toy):
    toy.fields.temp[3, :2] = float("nan")
    shown = snakemake(small(toy).folder, TARGET, ok=False)
    *_, cause, log = shown.splitlines()
    assert cause.startswith("fieldcal: fields.nc: in the run r04")
    assert 'failed: ["r04"]' in cause
    assert "Traceback" not in shown
    assert not list(toy.folder.glob("results/**/*.partial"))
    assert log == "Log: results/logs/ensemble.log"
    full = command([BIN / "fieldcal", "run", TARGET, "--full-output"], toy.folder, ok=False)
    assert "Error in rule ensemble" in full


@pytest.mark.slow
def test_a_misspelt_key_ends_the_output_with_the_likely_one(toy):
    shown = snakemake(toy.write().configure(sead=1).folder, ok=False)
    assert shown.strip().endswith("sead: unknown key; did you mean seed?")


@pytest.mark.slow
def test_the_papers_figures_need_only_their_own_jobs_whatever_the_experiments(toy):
    planned = snakemake(small(toy).folder, "paper_figures", "--dry-run")
    rules = planned_rules(planned)
    assert {"cross_validation", "cost", "subsampling", "separable", "calibrate"} <= rules
    assert not [rule for rule in rules if re.match("tuning|coverage|check|report|summary", rule)]
    assert "paper/figure_A6.pdf" in planned
    shown = " ".join(snakemake(toy.folder, "results/paper/figure_1.pdf").split())
    assert "Wrote in results/paper/: figure_1.pdf, figure_1.png This study cannot make" in shown
    assert "cannot make Figure 4, Figure 6." in shown
    assert shown.endswith("in results/: aggregated/, figures/, observations.nc, pca/, regridded.nc")
    refusal = snakemake(toy.folder, "projections", ok=False)
    assert "this study has nothing under `projections`" in refusal
    assert "Traceback" not in refusal
