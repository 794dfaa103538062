"""The projection year by year."""

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.analysis.additions.curve import bands_of, curve_bands, fit_curve
from fieldcal.analysis.draws import Draws, Mixing, save_draws
from fieldcal.analysis.projection import ProjectionSettings, fit_projection
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.projections import projection_series
from fieldcal.files.inputs.series import read_observed_curve
from fieldcal.files.outputs import store


def projected(toy, **settings):
    return toy.write().configure(projections=[toy.config["projections"][0] | settings]).study()


# The toy's AMOC starts at 18, so a change from its first year passes -2 as its value passes 16.
@pytest.mark.parametrize(
    "asked",
    [{"threshold": 16}, {"threshold": -2, "threshold_of": "change", "baseline": [1950, 1950]}],
)
def test_the_bands_and_the_chances_are_those_of_the_toys_formula(toy, asked):
    study = projected(toy, **asked)
    series = projection_series(study.design, source=study.sources.projections["change"])
    fitted = fit_curve(study.design, series, label="AMOC", parameter=study.free[0], seed=0)
    settings = ProjectionSettings.of(study.config.projections[0], "paper")
    projection = fit_projection(study.design.inputs, series, settings)
    assert fitted.held["random runs"] > 0.85
    a = np.linspace(0.5, 0.7, 2000)[None]
    posterior = Draws({"a": a}, a[..., None], 0 * a, {}, study.parameters)
    table = curve_bands(fitted, projection, series, posterior, seed=0).table
    rows = {row["year"]: row for row in table.rows}
    assert list(rows) == list(range(1950, 2100))
    # The AMOC is 18 - a b (year - 1950) / 50, with b = 2.
    ends = [rows[2050][f"posterior_{name}"] for name in ("q2.5", "q50", "q97.5")]
    assert ends == pytest.approx(18 - 4 * np.array([0.695, 0.6, 0.505]), abs=0.03)
    assert rows[2050]["prior_q2.5"] < 14.4
    chances = [rows[year]["posterior_chance_passed"] for year in (2015, 2030, 2055)]
    assert chances == pytest.approx([0, 0.375, 1], abs=0.04)


def test_the_priors_band_keeps_the_constraints_that_the_posteriors_file_holds(toy):
    study = projected(toy.configure(constraints=["a < 0.5"]))
    series = projection_series(study.design, source=study.sources.projections["change"])
    fitted = fit_curve(study.design, series, label="AMOC", parameter=study.free[0], seed=0)
    a, mixing = np.linspace(0.4, 0.5, 200)[None], {"a": Mixing(200, 1)}
    draws = Draws({"a": a}, a[..., None], 0 * a, mixing, study.parameters, limits=study.allowed)
    save_draws("posterior.nc", draws, store.Provenance())
    bands = bands_of(fitted, None, store.load("posterior.nc", Draws), None, 0)
    lowest = np.interp(0.975, [0, 1], [study.free[0].low, 0.5])
    assert bands.quantiles["prior"][0, 100] == pytest.approx(18 - 4 * lowest, abs=0.03)


def test_a_threshold_far_from_every_value_is_warned_of(toy):
    def warnings(**asked):
        projected(toy, **asked)
        return [each for each in toy.check()[1] if "threshold" in each]

    assert not warnings(threshold=16)
    with pytest.raises(InputError, match="set `threshold_of: change`"):
        warnings(threshold=-4)
    assert not warnings(threshold=-4, threshold_of="change")
    assert "far from every change" in warnings(threshold=40, threshold_of="change")[0]


def test_only_a_series_has_a_curve(toy):
    assert projected(toy, curve=False).curves == []
    toy.series = toy.series.isel(year=-1, drop=True)
    assert projected(toy, curve=None, baseline=None, future=None).curves == []
    with pytest.raises(InputError, match="has no curve"):
        projected(toy, threshold=3)


def test_rapid_is_averaged_over_the_years_that_it_covers(outside):
    path = outside / "native/rapid_moc_transports.nc"
    found, _ = read_observed_curve(Source(str(path), "moc_mar_hc10"), "Sv")
    yearly = xr.load_dataset(path).moc_mar_hc10.groupby("time.year").mean()
    assert (found.years[0], found.years[-1]) == (2004, 2022)
    np.testing.assert_allclose(found.values[0], yearly.sel(year=found.years), atol=0.02)
    with pytest.raises(InputError, match="the runs' is in 'K'"):
        read_observed_curve(Source(str(path), "moc_mar_hc10"), "K")
