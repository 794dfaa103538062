"""Checks whose posteriors need chains: several free parameters, and three tracers."""

from dataclasses import replace

import pytest

from fieldcal import ConvergenceError
from fieldcal.analysis.pca import build_basis, joint_gram
from fieldcal.common import logs
from fieldcal.ensemble.runs import on_common_cells
from fieldcal.experiments import length_scales
from fieldcal.experiments.coverage.experiment import CoverageSettings, Experiment
from fieldcal.experiments.figures.variants import draw_length_scales, length_scale_words
from fieldcal.experiments.problem import Problem, ProblemInputs, ProblemSettings
from fieldcal.opening.reading import read_study
from fieldcal.stats.emulation import emulators


def calibration(toy):
    """The study, its runs, and the inputs and settings of its calibration under one prior."""
    study = toy.write().configure(priors=toy.config["priors"][:1], seed=1).study()
    (runs, *_), observed = read_study(study)
    runs = on_common_cells(runs, observed, [None] * len(runs), "equal")
    basis = build_basis(runs, 4)
    processes = emulators.fit("paper", study.design.inputs, basis.components.scores)
    inputs = ProblemInputs(study.design, basis, processes, observed)
    return study, runs, inputs, ProblemSettings.of(study, "3d", "coverage")


def experiment(toy, **coverage):
    study, runs, inputs, settings = calibration(toy.configure(coverage={"errors": 2} | coverage))
    return Experiment.of(inputs, runs, runs, joint_gram(runs), settings, CoverageSettings.of(study))


@pytest.mark.parametrize(("others", "tracers"), [("free", 1), ("fixed", 3)])
def test_coverage_by_chains_holds_a_truth(toy, others, tracers):
    names = ["temp", "square", "root"][:tracers]
    for data in (toy.fields, toy.observed):
        data["square"], data["root"] = ((data.temp**x).drop_attrs(deep=False) for x in (2, 0.5))
    toy.configure(
        tracers=[
            {"variable": x, "observed": {"path": "observed.nc", "variable": x}} for x in names
        ],
        parameters=[{"name": "a"}, {"name": "b"}],
    )
    (truth,) = experiment(toy, parameter="b", truths=1, others=others).truths()
    assert sum(each.free for each in truth.problem.parameters) == 1 + (others == "free")
    with logs.once_each():
        cases = truth.solve("paper", truth.made_up, truth.problem.discrepancy_method()).cases
        assert not logs.warnings_so_far()
    for case in cases:
        assert case.interval.median == pytest.approx(truth.value, abs=0.25)
        assert case.interval.width < 0.8


def test_short_chains_that_fall_short_give_no_result(toy):
    _, _, inputs, settings = calibration(toy.configure(parameters=[{"name": "a"}, {"name": "b"}]))
    hopeless = replace(settings.sampling, warmup=2, draws=80, max_draws=80, min_ess=1e4)
    settings = replace(settings, sampling=hopeless)
    problem = Problem.of(inputs, settings)
    with pytest.raises(ConvergenceError, match="The chains for coverage, 3d did not converge"):
        problem.solve()
    variants = length_scales.other_length_scales(inputs, settings=settings)
    findings = length_scale_words(variants, parameters=problem.parameters, method="paper")
    assert (variants, findings.sections) == ([], {})
    assert "did not converge, so they give no result" in findings.warnings[0]
    (axes,) = draw_length_scales({"3d": variants}, parameters=problem.parameters).axes
    assert "did not converge" in axes.texts[0].get_text()


def test_coverage_takes_no_forbidden_truth_and_draws_nothing_forbidden(toy):
    toy.configure(parameters=[{"name": "a"}, {"name": "b"}], constraints=["a + b < 2.6"])
    truths = list(experiment(toy, truths=4).truths())
    assert len(truths) == 4
    for truth in truths:
        room = 2.6 - toy.design.b[truth.row]
        assert truth.value < room
        solved = truth.solve("paper", truth.made_up, truth.problem.discrepancy_method())
        assert solved.draws.max() < room
        assert truth.prior_cases(truth.made_up)[0].interval.high < room
