"""No command and no call writes over a file of the user's."""

from pathlib import Path

import pandas as pd
import pytest

import fieldcal
from fieldcal import InputError
from fieldcal.cli import main
from formulas import DESIGN, METRICS, TARGETS, of_runs, opened, write_fields, write_tables
from support import snakemake

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.mark.parametrize(
    "output",
    [
        *("metrics.csv", "design.csv", "settings.csv", "link.csv"),
        *("results/emulator.nc", "results/work/design.nc"),
    ],
)
def test_a_prediction_replaces_no_input_and_no_result(capsys, output):
    write_tables()
    Path("settings.csv").write_text("mixing,drag\n0.5,2\n")
    Path("link.csv").symlink_to("metrics.csv")
    for folder in ("results/timings", "results/work"):
        Path(folder).mkdir(parents=True)
    for result in ("results/emulator.nc", "results/work/design.nc"):
        Path(result).write_text("a result")
    before = Path(output).read_bytes()
    assert main(["predict", ".", "settings.csv", "--output", output]) == 1
    assert "would be overwritten. Choose another --output." in capsys.readouterr().err
    assert Path(output).read_bytes() == before


def test_a_prediction_replaces_no_file_behind_a_pattern(capsys):
    write_fields(ensemble={"fields": "{run}.nc"})
    for run in DESIGN.index:
        of_runs().sel(run=run, drop=True).to_netcdf(f"{run}.nc")
    assert main(["predict", ".", "design.csv", "--output", "r07.nc"]) == 1
    assert "r07.nc: it holds thetao of every run" in capsys.readouterr().err


def test_a_result_that_is_new_to_a_finished_study_replaces_no_file_of_the_users(capsys):
    write_fields()
    Path("results/timings").mkdir(parents=True)
    of_runs().to_netcdf("results/regridded.nc")
    assert main(["check", "."]) == 1
    assert "regridded.nc: it holds something that this study did not" in capsys.readouterr().err


@pytest.mark.parametrize("path", ["results/scores.csv", "results/waves.csv"])
def test_an_input_under_the_name_of_a_result_is_refused(capsys, path):
    write_tables(path=path)
    pd.DataFrame(TARGETS).T.to_csv("targets.csv")
    assert main(["check"]) == 1
    Path("config.yaml").unlink()
    flags = ["--design", "design.csv", "--metrics", path, "--targets", "targets.csv"]
    assert main(["init", ".", *flags]) == 1
    assert capsys.readouterr().err.count(f"{path}: it holds amoc of every run") == 2
    assert Path(path).read_text() == METRICS.to_csv()


@pytest.mark.slow
def test_the_workflow_refuses_that_before_any_job():
    write_tables(path="results/scores.csv")
    assert "would be overwritten" in snakemake(Path(), "results/tuned.csv", ok=False)
    assert [each.name for each in Path("results").iterdir()] == ["scores.csv"]
    assert Path("results/scores.csv").read_text() == METRICS.to_csv()


def test_inputs_may_lie_beside_the_results_but_not_in_their_folders():
    write_tables(path="results/metrics.csv")
    assert len(opened().design.runs) == 16
    write_tables(path="results/work/metrics.csv")
    with pytest.raises(InputError, match="would be overwritten"):
        opened()


def test_a_first_run_replaces_no_file_that_was_there_before():
    write_tables()
    Path("results").mkdir()
    Path("results/summary.csv").write_text("the user's own")
    with pytest.raises(InputError, match=r"summary\.csv: it holds something that this study did"):
        opened()


def test_an_emulator_is_saved_over_nothing_but_an_emulator():
    write_fields()
    emulator, before = (
        fieldcal.fit_emulator("design.csv", "runs.nc", "thetao"),
        Path("runs.nc").read_bytes(),
    )
    for path in ("runs.nc", "design.csv"):
        with pytest.raises(InputError, match="would be overwritten"):
            emulator.save(path)
    assert Path("runs.nc").read_bytes() == before
    emulator.save("emulator.nc")
    emulator.save("emulator.nc")
    assert fieldcal.load_emulator("emulator.nc").parameters == emulator.parameters
