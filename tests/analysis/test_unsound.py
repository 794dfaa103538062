"""No answer is given that is known to be unsound."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fieldcal
from fieldcal import ConvergenceError, InputError
from fieldcal.stats.emulation import emulators
from formulas import (
    CLEAN,
    DESIGN,
    METRICS,
    TARGETS,
    of_runs,
    opened,
    temperature,
    write_fields,
    write_tables,
)
from support import QUICK, snakemake, summary

pytestmark = pytest.mark.usefixtures("in_tmp")
NO_ERRORS = {name: {"value": keys["value"]} for name, keys in TARGETS.items()}
TIGHT = {name: keys | {"sd": keys["sd"] / 20} for name, keys in TARGETS.items()}
SHORT = {"draws": 200, "warmup": 10, "max_thinning": 1}
SHUFFLED = np.random.default_rng(0).permutation(len(DESIGN))
MISPAIRED = METRICS.iloc[SHUFFLED].set_axis(DESIGN.index)
WEATHER = METRICS.assign(weather=np.random.default_rng(0).normal(size=len(DESIGN)))


def calibrated(metrics, targets, sampler=QUICK):
    emulator = fieldcal.fit_emulator(DESIGN, metrics=metrics, targets=targets)
    return fieldcal.calibrate(emulator, sampler=sampler)


def spread(result):
    return [float(result.posterior[name].std()) for name in DESIGN]


def test_metrics_without_errors_are_tuned_but_give_no_posterior():
    tuning = fieldcal.tune(DESIGN, metrics=METRICS, targets=NO_ERRORS)
    assert (tuning.setting, tuning.misfit) == (CLEAN, pytest.approx(0.01, rel=0.1))
    with pytest.raises(InputError, match="Give each metric its `sd`"):
        calibrated(METRICS, NO_ERRORS)


def test_a_metric_without_an_error_has_no_say_beside_one_with():
    alone = calibrated(METRICS, {"amoc": TARGETS["amoc"]})
    beside = calibrated(METRICS, TARGETS | {"flux": NO_ERRORS["flux"]})
    assert spread(beside) == pytest.approx(spread(alone), rel=0.15)
    assert spread(beside)[1] > 5 * spread(calibrated(METRICS, TARGETS))[1]


def test_a_tolerance_alone_is_the_whole_error():
    tolerances = {name: {"value": x["value"], "tolerance": x["sd"]} for name, x in TARGETS.items()}
    assert spread(calibrated(METRICS, tolerances)) == spread(calibrated(METRICS, TARGETS))


def test_a_required_metric_needs_an_error():
    write_tables(targets={"amoc": {"value": 18, "required": True}})
    with pytest.raises(InputError, match="a `required` metric needs an `sd`"):
        opened()


@pytest.mark.slow
def test_a_study_without_errors_is_tuned_and_asks_for_them():
    write_tables(targets=NO_ERRORS)
    output = " ".join(snakemake(Path()).split())
    assert "No interval is given. Trust: No metric has a stated error" in output
    assert pd.read_csv("results/tuned.csv", index_col="run").loc["tuned"].to_dict() == CLEAN
    assert summary("results").empty
    assert not Path("results/posterior").exists()
    assert not pd.read_csv("results/implausibility.csv").implausibility.any()
    with pytest.raises(InputError, match="Give each metric its `sd`"):
        _ = fieldcal.load_study().posterior


def test_python_raises_on_unconverged_chains_and_keeps_their_draws():
    emulator = fieldcal.fit_emulator(DESIGN, metrics=METRICS, targets=TIGHT)
    with pytest.raises(ConvergenceError, match=r"Set `sampler\.draws: auto`") as refusal:
        fieldcal.calibrate(emulator, sampler=SHORT)
    assert refusal.value.draws.posterior.mixing.size == 200
    with pytest.raises(ConvergenceError):
        fieldcal.project(emulator, refusal.value.draws, of_runs(lambda mixing, drag: mixing * drag))
    assert float(fieldcal.calibrate(emulator).posterior.mixing.median()) == pytest.approx(
        0.5, abs=0.01
    )


@pytest.mark.slow
def test_the_workflow_stops_on_unconverged_chains_and_keeps_their_draws():
    write_tables(targets=TIGHT, sampler=SHORT)
    for _ in range(2):
        output = snakemake(Path(), "results/summary.csv", ok=False)
        assert "the chains have not converged, so no interval is given" in output
        assert "narrowed" not in output
    assert not Path("results/summary.csv").exists()
    assert (
        xr.load_dataset("results/posterior/observed/3d/stated.nc", group="posterior").mixing.size
        == 200
    )


def test_python_gives_no_advice_from_a_failed_emulator():
    with pytest.raises(InputError, match=r"No setting is recommended\. The emulator fails its"):
        fieldcal.tune(DESIGN, metrics=MISPAIRED, targets=TARGETS)
    with pytest.raises(InputError, match="No interval is given"):
        calibrated(MISPAIRED, TARGETS)
    runs = of_runs().copy(data=of_runs().values[SHUFFLED])
    with pytest.raises(InputError, match=r"No interval is given\. The emulator fails its check"):
        fieldcal.calibrate(fieldcal.fit_emulator(DESIGN, runs), temperature())


def test_one_failed_target_among_sound_ones_has_no_say():
    targets = TARGETS | {"weather": {"value": 1, "sd": 0.01}}
    tuning = fieldcal.tune(DESIGN, metrics=WEATHER, targets=targets)
    words = " ".join(tuning.summary.split())
    assert tuning.setting == CLEAN
    assert "The search for the tuned setting ignores weather." in words
    assert "weather" not in words.partition("is predicted to give")[2]
    result = calibrated(WEATHER, targets)
    assert "fails its check for weather" in result.attrs["warnings"]
    assert spread(result) == pytest.approx(spread(calibrated(METRICS, TARGETS)), rel=0.15)
    targets["weather"]["required"] = True
    with pytest.raises(InputError, match="No setting is recommended"):
        fieldcal.tune(DESIGN, metrics=WEATHER, targets=targets)


@pytest.mark.slow
def test_the_workflow_gives_no_advice_from_a_failed_emulator_but_more_runs():
    levels = [{"name": "3d", "components": 2, "discrepancy_components": 10}]
    write_fields(
        of_runs().copy(data=of_runs().values[SHUFFLED]), levels=levels, parameters={"drag": 2}
    )
    output = snakemake(Path())
    page = Path("results/report.html").read_text()
    for text in (output, page):
        assert "No setting is recommended" in text
        assert "No interval is given" in text
        assert not any(each in text for each in ("narrowed", "Tuned setting", "little effect"))
    for name in ("tuned", "recommended", "tuning_ranges", "summary", "best_fit", "learned"):
        assert pd.read_csv(f"results/{name}.csv").empty
    assert set(pd.read_csv("results/scores.csv").kind) == {"run"}
    next_runs = pd.read_csv("results/next_runs.csv")
    assert (set(next_runs.purpose), next_runs.mixing.nunique()) == ({"explore"}, 10)


@pytest.mark.parametrize("seed", range(4))
def test_an_emulator_is_widened_until_it_covers_its_left_out_runs(seed):
    rng = np.random.default_rng(seed)
    design = rng.random((30, 2))
    rough = design[:, :1] + 0.3 * rng.normal(size=(30, 1)) * (design[:, 1:] > 0.7)
    assert emulators.fit("validated", design, rough).forms.covered[0] >= 0.85
