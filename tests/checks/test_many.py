"""Checks whose posteriors need chains: several free parameters, and three tracers."""

from dataclasses import replace

import pytest

from fieldcal import ConvergenceError
from fieldcal.checks import ranges
from fieldcal.checks.coverage.experiment import CoverageSettings, experiment_on
from fieldcal.checks.problem import ProblemSettings, load
from fieldcal.checks.pseudo_observations import Recipe
from fieldcal.common import logs
from fieldcal.ensemble.runs import on_common_cells
from fieldcal.stages import components, model_runs, observations
from fieldcal.stats.emulation import emulators


def experiment(toy, others):
    study = toy.write().study()
    sources, config, design = study.sources, study.config, study.design
    fields = {"sources": sources.observed, "atlas_fields": sources.atlas_fields}
    runs, means = model_runs.ensemble(
        design, **fields | {"sources": sources.tracers}, domain=config.region
    )
    observed = observations.regrid(means, None, **fields).regridded
    runs = on_common_cells(runs, observed, [None] * len(runs), "equal")
    file, found, gram = components.pca(design, runs, components=4, level="3d")
    basis = file.result
    settings = ProblemSettings(
        level="3d",
        parameters=study.parameters,
        priors=config.variance_priors[:1],
        discrepancy=study.discrepancy(),
        rank=10,
        sampler=config.sampling,
        seed=1,
        purpose="coverage",
    )
    processes = emulators.fit("paper", design.inputs, found.scores)
    return experiment_on(
        *(design, runs, observed, None, gram),
        problem=load(basis, processes, observed, None, settings=settings),
        level="3d",
        recipe=Recipe.of(study),
        settings=CoverageSettings(study.free[-1], truths=1, errors=2, others=others),
    )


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
    (truth,) = experiment(toy, others).truths()
    assert sum(each.free for each in truth.problem.parameters) == 1 + (others == "free")
    with logs.once_each():
        cases = truth.solve("paper", truth.made_up, truth.problem.discrepancy_method()).cases
        assert not logs.warnings_so_far()
    for case in cases:
        assert case.interval.median == pytest.approx(truth.value, abs=0.25)
        assert case.interval.width < 0.8


def test_short_chains_that_fall_short_give_no_result(toy):
    problem = experiment(toy.configure(parameters=[{"name": "a"}, {"name": "b"}]), "free").problem
    hopeless = replace(
        problem, sampling=replace(problem.sampling, warmup=2, draws=80, max_draws=80, min_ess=1e4)
    )
    with pytest.raises(ConvergenceError, match="The chains for coverage, 3d did not converge"):
        hopeless.solve()
    variants = ranges.range_sensitivity(problem=hopeless)
    findings = ranges.words(variants, parameters=problem.parameters, method="paper")
    assert (variants, findings.sections) == ([], {})
    assert "did not converge, so they give no result" in findings.warnings[0]
    (axes,) = ranges.draw({"3d": variants}, parameters=problem.parameters).axes
    assert "did not converge" in axes.texts[0].get_text()
