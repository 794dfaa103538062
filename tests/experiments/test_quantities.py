"""Scoring projections in the coverage experiment."""

import numpy as np
import pytest

from fieldcal.analysis.projection import ProjectionSettings
from fieldcal.experiments.coverage.quantities import (
    ProjectionTrial,
    score_interval,
    score_quantities,
)
from fieldcal.experiments.coverage.scores import Solved
from fieldcal.files.inputs.projections import projection_series
from fieldcal.stats.priors import only_free
from support import series_errors

KEPT = np.arange(1, 20)


def opened(toy, errors):
    errors.to_dataset().assign(a=("run", np.resize([0.2, 0.7], len(errors)))).to_netcdf("errors.nc")
    toy.write().configure(projections=[toy.config["projections"][0] | {"examples": "errors.nc"}])
    study = toy.study()
    series = projection_series(study.design, source=study.sources.projections["change"])
    return study, series, ProjectionSettings.of(study.config.projections[0], "paper")


def scored(study, series, settings, names):
    """With a posterior that is sure of the first run's setting in every case."""
    setting = study.design.inputs[0]
    about = "3d", "paper", 0, "r01", 0, KEPT, "a", setting[0]
    draws = np.random.default_rng(0).normal(setting[0], 0.001, (len(names), 800, 1))
    parameters = only_free(study.parameters, ["a"], setting)
    batch = Solved(*about, parameters, ["physics"] * len(names), names, draws)
    return score_quantities(study.design, [[batch]], [series], projections=[settings], seed=0)


def test_a_band_is_judged_year_by_year():
    draws = np.linspace(-1, 1, 2001)[:, None] * np.ones(2)
    assert score_interval(draws, np.array([0, 1.05])) == pytest.approx(
        (0.5, 1.9, 1.9 + 40 * 0.1 / 2)
    )


def test_a_scored_ocean_is_never_among_its_own_examples(toy):
    errors = series_errors(12, 0)
    study, series, settings = opened(toy, errors)
    trial = ProjectionTrial(study.design, series, settings, KEPT)
    ocean = trial.truth(series.values[0], series.curves.values[0], 3, np.random.default_rng(0))
    np.testing.assert_allclose(ocean.curve, toy.series.amoc[0].values + errors[3].values)
    np.testing.assert_allclose(ocean.projection.error.examples.curves, np.delete(errors, 3, 0))


def test_an_outlying_ocean_is_missed_and_the_figures_come_by_group(toy):
    errors = series_errors(12, 0)
    errors[4, 100:] += 15
    found = scored(*opened(toy, errors), [*errors.run.values[::-1], "unknown"])
    cases = [x for x in found.cases.rows if (x["quantity"], x["part"]) == ("change", "value")]
    assert [each["example"] for each in cases] == list(errors.run.values[::-1])
    assert "e4" in [each["example"] for each in cases if not each["held"]]
    groups = {(x.by, x.at): x.cases for x in found.scores if x.quantity == "change"}
    assert groups == {
        ("", None): 12,
        ("truth", toy.design.a[0]): 12,
        ("example", 0.2): 6,
        ("example", 0.7): 6,
    }
    held = {(x.quantity, x.part): x.coverage for x in found.scores if not x.by}
    assert min(held["change", "value"], held["change", "band"]) > 0.8
    assert max(held["change_model", "value"], held["change_model", "band"]) < 0.3


def test_examples_without_namesakes_are_dealt_to_the_made_up_errors(toy):
    found = scored(*opened(toy, series_errors(6, 0)), ["", "", "other"])
    cases = [x for x in found.cases.rows if (x["quantity"], x["part"]) == ("change", "value")]
    assert [(x["errors"], x["example"]) for x in cases] == [("all", "e0"), ("all", "e1")]
