"""Other models' series as examples of a projection's error: anomalies, gaps and wrong units."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import fieldcal
from benchmarks.cmip import model_changes, scored
from fieldcal import InputError
from fieldcal.stats.intervals import Interval
from support import advice, series_errors, toy_projector

ENDS = [0.025, 0.5, 0.975]
YEARS = np.arange(1950, 2100)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return toy_projector(tmp_path_factory.mktemp("others"))


def mean_over(series, first, last):
    return series.sel(year=slice(first, last)).mean("year")


def change(series):
    return mean_over(series, 2070, 2099) - mean_over(series, 1970, 1999)


def new_draw(values):
    """The 95% interval and the median of one more such value."""
    spread = np.std(values, ddof=1) * np.sqrt(1 + 1 / len(values))
    return stats.t(len(values) - 1, np.mean(values), spread).ppf(ENDS)


def whole_series(count=20, seed=2, decline=0.03):
    return (20 + series_errors(count, seed) - decline * (YEARS - 1950)).assign_attrs(units="Sv")


def anomalies(**keys):
    series = whole_series(**keys)
    return (series - mean_over(series, 1990, 2004)).assign_attrs(units="Sv")


def test_anomalies_give_the_change_that_their_whole_series_do_and_its_curve(project):
    found = project(examples={"path": anomalies(), "holds": "anomalies"})
    assert np.quantile(found.x, ENDS) == pytest.approx(new_draw(change(anomalies())), abs=0.12)
    np.testing.assert_allclose(found.x, project(examples=whole_series()).x, atol=1e-9)
    last = anomalies()[:, -1] - mean_over(anomalies(), 1970, 1999)
    band = [found[f"posterior_{each}"][-1] for each in ("q2.5", "q50", "q97.5")]
    assert band == pytest.approx(new_draw(last), abs=0.3)
    for column in ("posterior_q50", "model_q50", "runs_max"):
        assert float(mean_over(found[column], 1970, 1999)) == pytest.approx(0, abs=0.15)
    assert "20 other models, so calibration has no effect" in found.model_error
    assert json.loads(found.warnings) == []


def test_anomalies_give_the_chance_of_a_change_and_a_curve_without_the_baseline(project):
    examples = {"path": anomalies(), "holds": "anomalies"}
    found = project(examples=examples, threshold=-3, threshold_of="change")
    last = anomalies()[:, -1] - mean_over(anomalies(), 1970, 1999)
    expected = stats.t(19, last.mean(), last.std(ddof=1) * np.sqrt(1.05)).cdf(-3)
    assert found.posterior_chance_passed[-1] == pytest.approx(expected, abs=0.05)
    late = project(examples=examples, curve=(2050, 2099))
    assert late.posterior_q50[-1] == pytest.approx(float(found.posterior_q50[-1]), abs=0.1)


@pytest.mark.parametrize(
    ("examples", "keys", "message"),
    [
        (anomalies(), {}, "look like anomalies"),
        # No trend gives these away, and no curve.
        (anomalies(decline=0.007), {}, "cannot tell"),
        (anomalies(decline=0.007), {"curve": False}, "cannot tell"),
        (anomalies(), {"baseline": None, "curve": False}, "cannot tell"),
        # From each model's control run, so that no period has a mean of zero.
        (anomalies() + 0.1 * series_errors(20, 5)[:, 0].drop_vars("year"), {}, "cannot tell"),
    ],
)
def test_anomalies_are_never_silently_taken_for_differences(project, examples, keys, message):
    with pytest.raises(InputError, match=f"{message}.*`holds: anomalies`"):
        project(examples=examples.assign_attrs(units="Sv"), **keys)


def test_a_stated_kind_that_the_numbers_belie_is_warned_of(project):
    found = project(examples={"path": anomalies(), "holds": "differences"})
    assert "says differences, but they look like anomalies" in found.warnings
    found = project(examples={"path": series_errors(20, 0), "holds": "anomalies"})
    assert "says anomalies, but they look like differences" in found.warnings


@pytest.mark.parametrize(
    ("keys", "fix"),
    [
        ({"baseline": None}, "add a `baseline`"),
        ({"threshold": 13}, "`threshold_of: change`"),
        ({"observed": whole_series()[0].drop_vars("run")}, "remove `observed`"),
    ],
)
def test_anomalies_serve_no_level(project, keys, fix):
    with pytest.raises(InputError, match=f"a change, but no level.*{fix}"):
        project(examples={"path": anomalies(), "holds": "anomalies"}, **keys)


@pytest.mark.parametrize("holds", ["anomalies", "series"])
def test_empty_models_are_left_out_and_one_in_other_units_is_named(project, holds):
    good = anomalies() if holds == "anomalies" else whole_series()
    given = good.copy()
    given[[0, 7]] = np.nan
    given[3] *= 1e-6
    examples = {"path": given, "holds": holds, "exclude": ["e5"]}
    with pytest.raises(InputError, match=r"the example e3 has values .* in other units") as raised:
        project(examples=examples)
    (fix,) = advice(raised.value)
    assert fix == {"exclude": ["e5", "e3"]}
    found = project(examples=examples | fix)
    assert "left out 2 examples with no value of amoc: e0, e7" in found.warnings
    rest = good.drop_sel(run=["e0", "e3", "e5", "e7"])
    xr.testing.assert_allclose(found.x, project(examples={"path": rest, "holds": holds}).x)


def test_an_error_far_smaller_than_the_rest_is_only_warned_of(project):
    errors = series_errors(12, 0)
    errors[4] *= 1e-6
    assert "the example e4 has values" in project(examples=errors).warnings


def test_several_files_are_pooled_and_an_excluded_file_is_never_opened(project, tmp_path):
    series = whole_series()
    expected = project(examples=series).x
    halves = [series[:8].drop_vars("run"), series[8:].drop_vars("run")]
    np.testing.assert_allclose(project(examples=halves).x, expected, atol=1e-9)
    for number, each in enumerate(series):
        each.drop_vars("run").to_netcdf(tmp_path / f"m{number:02d}.nc")
    (tmp_path / "torn.nc").write_text("not netCDF")
    examples = {"path": str(tmp_path / "{run}.nc"), "exclude": "torn"}
    np.testing.assert_allclose(project(examples=examples).x, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"exclude": ["E1"]}, "no example E1 to leave out.*e0, e1"),
        ({"exclude": ["e0", "e1"]}, "4 examples of amoc. Give 5"),
        ({"exclude": [f"e{number}" for number in range(6)]}, "leaves no example"),
    ],
)
def test_a_faulty_exclusion_is_refused(project, keys, message):
    with pytest.raises(InputError, match=message):
        project(examples={"path": whole_series(6), **keys})


def test_the_cmip_files_work_by_following_each_message(outside):
    emulator = fieldcal.fit_emulator(
        "example:design.csv", "example:fields.nc", "temp", components=2
    )
    posterior = fieldcal.calibrate(
        emulator,
        emulator.predict(K_bg=0.3, A_scl=1, C_s=3.8).temp.squeeze(drop=True),
        {"A_scl": 1.0, "C_s": 3.8},
        discrepancy_components=5,
        priors=[{"name": "only", "b_nu": 2, "b_z": 2}],
        sampler={"draws": 20000, "warmup": 100},
    )
    files = [outside / "cmip" / f"ds_CMIP{number}.nc" for number in (5, 6)]
    examples = {"path": files, "variable": "AMOC35", "units": "Sv"}

    def project():
        periods = {"baseline": (1970, 1999), "future": (2070, 2099)}
        return fieldcal.project(
            emulator, posterior, "example:series.nc", "amoc", examples=examples, **periods
        )

    for message, fix in (
        ("3 entries along the dimension scenario: ssp126", {"select": {"scenario": "ssp585"}}),
        ("look like anomalies", {"holds": "anomalies"}),
        ('ds_CMIP5.nc: the example CNRM-CM5 .*exclude: ."CNRM-CM5".', {"exclude": ["CNRM-CM5"]}),
    ):
        with pytest.raises(InputError, match=message):
            project()
        examples |= fix
    found, changes = project(), model_changes(outside / "cmip")
    assert (len(changes), changes.mean(), changes.std()) == pytest.approx((29, -8.3, 3.5), abs=0.06)
    expected = new_draw(changes.drop("CNRM-CM5"))
    assert np.quantile(found.projection, ENDS) == pytest.approx(expected, abs=0.3)
    assert "left out 26 examples" in found.warnings
    assert scored(Interval(-8.6, -6.0, -3.3), changes.to_numpy())[:3] == ["16", "12", "1"]
