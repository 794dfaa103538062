"""What to run next, on models whose right answer is plain."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.stats import qmc

import fieldcal
from benchmarks.stand_ins import Analysis
from fieldcal import InputError
from fieldcal.cli import main
from fieldcal.tuning.answer import headline_answers, tuning_answer
from fieldcal.tuning.figures import optimum
from fieldcal.tuning.next_runs import expected_gain

UNIT = [{"name": name, "range": [0, 1]} for name in "ab"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def square(runs=20, names="ab"):
    values = qmc.LatinHypercube(len(names), rng=0).random(runs)
    return pd.DataFrame(values, pd.Index([f"r{x}" for x in range(runs)], name="run"), list(names))


def goals(sd=0.05, **values):
    return [{"name": name, "value": value, "sd": sd} for name, value in values.items()]


def analysis(design, metrics, targets, ensemble=None, **keys):
    design.to_csv("design.csv")
    pd.DataFrame(metrics).to_csv("metrics.csv")
    tables = {"design": "design.csv", "metrics": "metrics.csv"} | (ensemble or {})
    parameters = [{"name": name, "range": [0, 1]} for name in design]
    settings = {"inherit": False, "ensemble": tables, "parameters": parameters, "metrics": targets}
    return Analysis(settings | keys)


def test_failed_runs_keep_new_ones_away_and_excluded_ones_do_not():
    design = square(30)
    crashed = design.index[design.a > 0.75].tolist()
    given = design, {"x": design.a, "y": design.b}, goals(0.2, x=0.95, y=0.5)
    runs, left, _ = analysis(*given, {"failed": crashed}).next_wave()
    assert 0.6 < runs.a.max() < 0.75
    assert left.points[:, 0].max() > 0.99
    assert analysis(*given, {"exclude": crashed}).tuned().setting["a"] > 0.9


def test_a_wave_whose_runs_all_failed_is_evidence():
    design = square() * [0.7, 1]
    later = square(8).rename(index=lambda name: f"later_{name}").assign(a=np.linspace(0.75, 1, 8))
    later.to_csv("later.csv")
    Path("none.csv").write_text("run,x,y\n")
    waves = [{"design": "later.csv", "metrics": "none.csv", "failed": later.index.tolist()}]
    found = analysis(design, {"x": design.a, "y": design.b}, goals(0.2, x=0.95, y=0.5), waves=waves)
    runs = found.next_wave()[0]
    assert (runs.index[0], runs.a.max() < 0.75) == ("wave3_001", True)


@pytest.mark.parametrize("method", ["metropolis", "hamiltonian"])
@pytest.mark.slow
def test_calibration_keeps_constraints_and_heeds_failures_only_if_asked(method):
    design = square(30)
    table = design.assign(x=design.a).reset_index()
    emulator = fieldcal.fit_emulator(
        table,
        metrics=table,
        targets={"x": {"value": 0.5, "sd": 10}},
        failed=design.index[design.a > 0.75],
    )

    def posterior(**keys):
        sampler = {"draws": 8000, "method": method}
        result = fieldcal.calibrate(
            emulator, None, {"a": (0, 1), "b": (0, 1)}, sampler=sampler, **keys
        )
        assert "diverged" not in result.attrs["warnings"]
        return result.posterior

    ordered = posterior(constraints=["b < a"])
    assert (ordered.b < ordered.a).all()
    assert [ordered.a.mean(), ordered.b.mean()] == pytest.approx([2 / 3, 1 / 3], abs=0.02)
    assert posterior(failures={"in_calibration": True}).a.max() < 0.75


def test_a_lucky_run_does_not_keep_the_tuned_setting_from_being_recommended():
    design, rng = square(60), np.random.default_rng(0)
    metrics = {name: design[x] + rng.normal(0, 0.2, 60) for name, x in ("xa", "yb")}
    tuned = analysis(design, metrics, goals(0.01, x=0.5, y=0.5)).tuned()
    assert tuned.best_run.misfit < tuned.misfit < tuned.best_run.expected
    assert tuned.recommended == tuned.setting


def test_the_gain_of_a_wave_is_the_real_one_and_not_luck():
    design, rng = square(40), np.random.default_rng(0)

    def gain(weather, **values):
        metrics = {name: design[x] + rng.normal(0, weather, 40) for name, x in ("xa", "yb")}
        found = analysis(design, metrics, goals(0.01, **values))
        tuned, wave = found.tuned(), found.next_wave()[0][["a", "b"]].to_numpy()
        return expected_gain(found.misfits, found.emulator, tuned, wave, 0), found

    expected, found = gain(0, x=0.5, y=0.5)
    # A run at the targets is left with their stated errors alone.
    least = np.mean([0.01 / each.reference for each in found.misfits.targets])
    assert expected == pytest.approx(found.misfits.of_runs.min() - least, abs=0.002)
    design.iloc[0] = 1.0
    assert gain(0.01, x=2, y=2)[0] < 0.002


def test_a_final_run_ends_the_tuning_with_a_setting_that_was_run():
    design, later = square(), pd.DataFrame({"run": ["end"], "a": 0.55, "b": 0.5})
    given = design, {"x": design.a, "y": design.b}, goals(0.01, x=0.5, y=0.5)
    later.rename(columns={"a": "x", "b": "y"}).to_csv("later_metrics.csv", index=False)
    waves = [{"design": "later.csv", "metrics": "later_metrics.csv"}]
    for purpose, a in (("tuned", 0.5), ("final", 0.55)):
        later.assign(purpose=purpose).to_csv("later.csv", index=False)
        found = analysis(*given, waves=waves)
        keys = found.given | {"is_final": found.study.tuning_is_final}
        answer = tuning_answer(found.study.design, found.misfits, found.emulator, **keys)
        assert answer.recommended.rows[0]["a"] == pytest.approx(a, abs=0.005)


def test_a_run_outside_the_fixed_values_is_never_recommended():
    design = square()
    target = goals(0.01, x=design.a.iloc[0], y=design.b.iloc[0])
    parameters = [UNIT[0], {"name": "b", "fixed": round(design.b.iloc[0] + 0.3, 2) % 1}]
    tuned = analysis(design, {"x": design.a, "y": design.b}, target, parameters=parameters).tuned()
    assert tuned.recommended["b"] == parameters[1]["fixed"]


def test_the_advice_names_just_the_parameters_that_differ_from_their_defaults():
    names = [f"p{x}" for x in range(10)]
    design = pd.DataFrame(0.5 + 0.25 * np.eye(11, 10), square(11).index, names)
    metrics = {f"m{x}": design[name] for x, name in enumerate(names)}
    found = analysis(design, metrics, goals(**dict.fromkeys(metrics, 0.5) | {"m9": 0.75}))
    first = headline_answers(found.misfits, found.tuned())[0]
    assert first == "That of the best run (r9): p9=0.75, and the rest at their defaults"


@pytest.mark.slow
def test_tight_targets_leave_the_volume_of_their_box_and_no_run_is_ruled_out():
    design = square(40, "abcdef")
    metrics = {f"m{name}": design[name] for name in "abcde"}
    runs, left, _ = analysis(
        design, metrics, goals(0.006, **dict.fromkeys(metrics, 0.4))
    ).next_wave()
    assert 0.5 < left.share / 0.036**5 < 2
    assert (len(runs), set(runs.purpose)) == (10, {"tuned", "improve", "settle"})
    assert (runs[list("abcde")] - 0.4).abs().max().max() < 0.0185


@pytest.mark.parametrize(
    ("keys", "share"),
    [({}, 0.3**2), ({"cutoff": 2}, 0.2**2), ({"nth": 2}, 1 - 0.7**2), ({"nth": 3}, 1 - 0.7**2)],
)
def test_the_cutoff_and_the_nth_largest_decide_what_is_left(keys, share):
    design = square()
    given = design, {"x": design.a, "y": design.b}, goals(x=0.5, y=0.5)
    judge = analysis(*given, history_matching=keys).judge()
    assert judge.keeps(square(4000).values).mean() == pytest.approx(share, abs=0.015)


def test_a_tuned_setting_that_a_stated_error_rules_out_is_not_in_the_wave():
    design = square()
    targets = [*goals(0.02, x=0.2), goals(0.3, y=0.9)[0] | {"weight": 30}]
    runs, _, tuned = analysis(design, {"x": design.a, "y": design.a}, targets).next_wave()
    assert tuned.setting["a"] > 0.5
    assert (len(runs), runs.implausibility.max() <= 3) == (10, True)


def test_a_tuned_setting_that_has_been_run_is_not_proposed_again():
    design = square()
    design.iloc[0] = 1.0
    found = analysis(design, {"x": design.a, "y": design.b}, goals(0.5, x=1.2, y=1.2))
    runs, _, tuned = found.next_wave()
    assert tuned.point == pytest.approx([1, 1])
    assert (len(runs), (runs.a + runs.b).max() < 2) == (10, True)


@pytest.mark.parametrize(("rate", "scale"), [(0.3, "linear"), (12, "log")])
def test_misfits_that_span_decades_are_drawn_in_logarithms(rate, scale):
    design = square()
    found = analysis(design, {"x": np.exp(rate * design.a) + design.b / 10}, goals(x=1.2))
    gain, profiles = (
        draw(found.misfits, found.tuned()) for draw in (optimum.gain, optimum.profiles)
    )
    assert (gain.axes[0].get_xscale(), profiles.axes[1].get_yscale()) == (scale, scale)


def test_a_metric_that_no_run_comes_near_is_set_aside_unless_runs_move_one_at_a_time():
    design = square() * 0.5
    (reach,) = analysis(design, {"x": design.a + design.b}, goals(x=1.5)).reaches()
    gap = 1.5 - (design.a + design.b).max()
    assert (reach.reachable, reach.least_miss) == (False, pytest.approx(gap))
    star = pd.DataFrame({"a": [0, 0.5, 0], "b": [0, 0, 0.5]}, square(3).index)
    assert analysis(star, {"x": star.a + star.b}, goals(x=1.5)).reaches()[0].reachable


def test_init_sees_steps_and_every_proposal_has_them(capsys):
    design, rng = square(30), np.random.default_rng(0)
    design = design.assign(
        switch=rng.integers(0, 2, 30),
        steps=rng.integers(1, 7, 30),
        size=rng.choice([0.25, 1, 2], 30),
    )
    design.assign(forcing=rng.choice(["ERA", "JRA", "NCEP"], 30)).to_csv("design.csv")
    x, y = design.a + design.switch, design.b + design.steps / 4 + design["size"]
    pd.DataFrame({"x": x, "y": y, "z": design.switch}).to_csv("metrics.csv")
    pd.DataFrame(goals(0.2, x=0.7, y=2.1, z=0.4)).to_csv("targets.csv", index=False)
    flags = "--design design.csv --metrics metrics.csv --targets targets.csv"
    assert main(["init", ".", *flags.split()]) == 0
    assert "Make a study for each, or leave the column out" in capsys.readouterr().out
    settings = yaml.safe_load(Path("config.yaml").read_text())
    assert settings["parameters"][2:] == [
        {"name": "switch", "range": [0, 1], "integer": True},
        {"name": "steps", "range": [1, 6], "integer": True},
        {"name": "size", "values": [0.25, 1, 2]},
    ]
    runs, _, tuned = Analysis(settings).next_wave()
    assert (tuned.setting["switch"], tuned.setting["a"]) == (0, pytest.approx(0.7, abs=0.02))
    assert set(runs.switch) <= {0, 1}
    assert set(runs.steps) <= set(range(1, 7))
    assert set(runs["size"]) <= {0.25, 1, 2}
    settings["parameters"][2] = {"name": "switch"}
    (warning,) = Analysis(settings).study.warnings
    assert "switch is only 0, 1 in the runs" in warning


def test_a_design_keeps_its_steps_and_constraints(capsys):
    parameters = [*UNIT, {"name": "n", "range": [1, 3], "integer": True}, {"name": "c", "fixed": 2}]
    stated = {"parameters": parameters, "constraints": ["a < b", "n * a <= c"]}
    Path("p.yaml").write_text(yaml.safe_dump(stated))
    assert main(["design", "p.yaml", "--runs", "200"]) == 0
    design = pd.read_csv("design.csv")
    assert ((design.a < design.b) & (design.n * design.a <= 2)).all()
    assert (design.n.dtype, set(design.n)) == (np.int64, {1, 2, 3})
    Path("p.yaml").write_text(yaml.safe_dump(stated | {"constraints": "a + b > c"}))
    assert main(["design", "p.yaml", "--output", "other.csv"]) == 1
    assert "p.yaml: only 0 of" in capsys.readouterr().err


def test_tuning_keeps_a_constraint_and_a_wrong_one_is_refused():
    table = square().assign(x=lambda x: x.a, y=lambda x: x.b).reset_index()
    targets = {"x": {"value": 0.7, "sd": 1}, "y": {"value": 0.3, "sd": 1}}
    setting = fieldcal.tune(table, metrics=table, targets=targets, constraints=["a < b"]).setting
    assert setting["a"] < setting["b"] == pytest.approx(0.5, abs=0.01)
    with pytest.raises(InputError, match="constraints: in 'a < c', c is no parameter; use a, b"):
        fieldcal.tune(table, metrics=table, targets=targets, constraints=["a < c"])
