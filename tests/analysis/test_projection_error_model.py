"""Projections with model error, on a toy whose AMOC is 18 - a b (year - 1950) / 50."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from fieldcal import InputError
from support import Toy, series_errors, toy_projector

ENDS = [0.025, 0.5, 0.975]
BAND = ["posterior_q2.5", "posterior_q50", "posterior_q97.5"]


def change(series):
    return series.sel(year=slice(2070, 2099)).mean("year") - series.sel(
        year=slice(1970, 1999)
    ).mean("year")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return toy_projector(tmp_path_factory.mktemp("error"))


def observed_series(level, years=range(1970, 2000)):
    values = np.full(len(years), float(level))
    return xr.DataArray(values, {"year": list(years)}, name="moc", attrs={"units": "Sv"})


def test_without_an_error_the_numbers_are_the_models_own_and_say_so(project):
    found = project(threshold=15)
    assert found.x.median() == pytest.approx(-2.4, abs=0.06)
    assert found.x.interval == found.interval == "the model's own"
    assert not [name for name in found if "model" in name]
    assert found.posterior_q50.sel(year=2050) == pytest.approx(15.6, abs=0.06)


def test_examples_move_and_widen_the_value_the_curve_and_the_chance(project):
    errors, own = series_errors(25, 0), project(threshold=13)
    found = project(examples=errors, threshold=13)
    xr.testing.assert_equal(found.x_model, own.x.rename("x_model"))
    np.testing.assert_allclose(found["model_q97.5"], own["posterior_q97.5"])
    assert (found.x.interval, found.x_model.interval) == ("with model error", "the model's own")
    assert found.model_error == "The model error in x comes from 25 examples."
    assert found.fixed == '{"b": 2.0}'

    def expected(values, centre):
        return stats.t(24, centre + values.mean(), values.std(ddof=1) * np.sqrt(1.04))

    value = expected(change(errors).values, float(own.x.mean()))
    assert np.quantile(found.x, ENDS) == pytest.approx(value.ppf(ENDS), abs=0.1)
    last = expected(errors.values[:, -1], float(own.posterior_q50[-1]))
    assert [found[each][-1] for each in BAND] == pytest.approx(last.ppf(ENDS), abs=0.25)
    assert found.model_chance_passed[-1] == 0
    assert found.posterior_chance_passed[-1] == pytest.approx(last.cdf(13), abs=0.04)


def test_examples_give_one_answer_in_any_files_and_units(project, tmp_path, caplog):
    errors = series_errors(12, 1)
    expected = project(examples=errors).x
    for number, error in enumerate(errors):
        flow = (1e6 * error[::-1]).assign_attrs(units="m3 s-1").rename("moc")
        flow.to_netcdf(tmp_path / f"{number:02d}.nc")
    files = {"path": str(tmp_path / "{run}.nc"), "variable": "moc"}
    np.testing.assert_allclose(project(examples=files).x, expected, atol=1e-6)
    assert not caplog.messages


def test_the_runs_stated_units_serve_only_examples_that_name_none(project, tmp_path):
    runs = (1e6 * Toy(tmp_path).series.amoc).drop_attrs()
    errors, reading = series_errors(12, 1), {"units": "m3/s"}
    expected = project(examples=errors).x
    for examples in (errors, (1e6 * errors).drop_attrs()):
        found = project(runs, reading=reading, examples=examples).x
        assert np.quantile(found, ENDS) == pytest.approx(np.quantile(expected, ENDS), abs=1e-3)


def test_whole_series_give_the_other_models_own_range(project):
    others = (20 + series_errors(25, 2) - 0.03 * (np.arange(150))).assign_attrs(units="Sv")
    values = change(others).values
    expected = stats.t(24, values.mean(), values.std(ddof=1) * np.sqrt(1.04)).ppf(ENDS)
    assert np.quantile(project(examples=others).x, ENDS) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(("level_error", "level_sd"), [(None, 1.5), (3.0, 3.0)])
def test_a_stated_error_is_the_values_and_the_levels(project, level_error, level_sd):
    found = project(error=1.5, level_error=level_error)
    assert float((found.x - found.x_model).std()) == pytest.approx(1.5, rel=0.03)
    widths = (found[BAND[2]] - found[BAND[0]]).sel(year=[1985, 2085]) / 3.92
    assert widths.values == pytest.approx([level_sd, np.hypot(level_sd, 1.5)], rel=0.06)


def test_a_stated_error_of_a_level_is_the_same_in_every_year(project):
    found = project(error=2.0, baseline=None)
    np.testing.assert_allclose((found[BAND[2]] - found[BAND[0]]) / 3.92, 2, rtol=0.06)


def test_an_observed_series_is_only_drawn_unless_it_has_an_error(project):
    errors = series_errors(40, 3)
    alone, drawn = project(examples=errors), project(examples=errors, observed=observed_series(21))
    xr.testing.assert_equal(drawn.drop_vars("observed"), alone)
    assert drawn.observed.count() == 30
    observed = {"path": observed_series(19), "error": 0.2, "offset": -1}
    pinned = project(examples=errors, observed=observed)
    level = [float(pinned[each].sel(year=slice(1970, 1999)).mean()) for each in BAND]
    assert level == pytest.approx([19.6, 20, 20.4], abs=0.08)
    # A strong AMOC falls further in these examples.
    line = stats.linregress(errors.sel(year=slice(1970, 1999)).mean("year"), change(errors))
    expected = -2.4 + line.intercept + line.slope * (20 - 17.17)
    assert float(pinned.x.mean()) == pytest.approx(expected, abs=0.1)
    assert pinned.x.std() < 0.9 * alone.x.std()
    xr.testing.assert_equal(pinned.x_model, alone.x_model)


def test_an_observation_far_from_all_that_is_allowed_is_warned_of(project):
    found = project(error=1, observed={"path": observed_series(30), "error": 1})
    assert "over 3 standard deviations" in found.warnings


def test_short_examples_shorten_the_curve_with_a_warning(project):
    found = project(examples=series_errors(12, 0).sel(year=slice(1960, None)))
    assert (int(found.year[0]), "keeps only the 140 years" in found.warnings) == (1960, True)


def test_one_value_a_run_takes_one_error_an_example(project, tmp_path):
    runs, errors = change(Toy(tmp_path).series.amoc), change(series_errors(12, 0))
    examples = {"path": errors, "holds": "differences"}
    found = project(runs, baseline=None, future=None, examples=examples)
    assert float((found.x - found.x_model).median()) == pytest.approx(
        float(errors.mean()), abs=0.04
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda e: e[:4], "4 examples of amoc. Give 5 to"),
        (lambda e: e[[0, 1, 2, 3, 4, 1]].drop_vars("run"), "the example 6 repeats 2"),
        (lambda e: e.sel(year=slice(2080)), ".*does not cover 2070 to 2099"),
        (lambda e: e.where((e.run != "e2") | (e.year < 2090)), "the example e2 lacks amoc"),
        (lambda e: e + 17 * (e.run < "e3"), "cannot tell whether.*holds: series"),
        (lambda e: e.assign_attrs(units="PW"), "amoc is in 'PW', but the runs' is in 'Sv'"),
        (lambda e: e[:, 0].drop_vars("year"), ".*is not a time series"),
    ],
)
def test_unusable_examples_are_refused(project, spoil, message):
    with xr.set_options(keep_attrs=True):
        examples = spoil(series_errors(10, 0)).rename("amoc")
    with pytest.raises(InputError, match=f"`examples`: {message}"):
        project(examples=examples)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"examples": series_errors(10, 0), "error": 1}, "remove one"),
        ({"level_error": 1}, "goes with `error`"),
        ({"observed": {"path": observed_series(17), "error": 1}}, "can inform only"),
        ({"error": 1, "observed": {"path": observed_series(17), "offset": 1}}, "needs its `error`"),
        (
            {"error": 1, "observed": {"path": observed_series(17, range(1900, 1910)), "error": 1}},
            "covers 1900 to 1909 and the curve 1950 to 2099",
        ),
    ],
)
def test_settings_that_contradict_each_other_are_refused(project, keys, message):
    with pytest.raises(InputError, match=message):
        project(**keys)
