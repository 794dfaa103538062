"""The structural discrepancy, with examples in any files."""

import numpy as np
import pytest
import xarray as xr

import fieldcal
from fieldcal import InputError
from fieldcal.drafting.check import check
from support import COORDS, QUICK, TRUTH, Toy, advice, ocean, physics

OPTIONS = {
    "discrepancy_components": 10,
    "priors": [{"name": "small", "b_nu": 0.01, "b_z": 0.02}],
    "sampler": QUICK,
}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """An emulator, and observations with an error that mimics a rise of 0.15 in `a`."""
    toy = Toy(tmp_path_factory.mktemp("structural"))
    base = ocean(**TRUTH)
    tell = 0.2 * np.sin(3 * np.radians(base.lat)) * np.cos(2 * np.radians(base.lon))
    observed = base.copy(data=(base + 1.5 * (ocean(0.7, 2) - base + tell)).values)
    return fieldcal.fit_emulator(
        toy.design, toy.fields.temp, components=4, method="paper"
    ), observed


def interval(case, parameters=None, **discrepancy):
    found = fieldcal.calibrate(
        *case, {"b": 2.0} if parameters is None else parameters, discrepancy=discrepancy, **OPTIONS
    )
    return np.quantile(found.posterior.a, [0.025, 0.975])


def test_examples_correct_an_error_that_fools_the_papers_method(case):
    assert interval(case, method="paper")[0] > TRUTH["a"] + 0.05
    for parameters in (None, {}):
        low, high = interval(case, parameters, method="structural", examples=physics(30, 0))
        assert TRUTH["a"] - 0.1 < low < TRUTH["a"] < high < TRUTH["a"] + 0.1
    assert np.ptp(interval(case, method="structural")) > np.ptp(interval(case, method="paper"))


def test_examples_give_one_answer_from_any_files_and_grid(case, tmp_path, caplog):
    errors = physics(20, 0)
    expected = interval(case, method="structural", examples=errors)
    for number, error in enumerate(errors):
        error = error.rename("thetao").isel(lat=slice(None, None, (-1) ** number))
        error.to_netcdf(tmp_path / f"{number}.nc")
    files = {"path": str(tmp_path / "{run}.nc"), "tracers": {"temp": {"variable": "thetao"}}}
    assert interval(case, method="structural", examples=files) == pytest.approx(expected)
    assert not caplog.messages
    finer = physics(20, 0, COORDS | {"lon": ("lon", np.arange(2.0, 360, 4), COORDS["lon"][2])})
    found = interval(case, method="structural", examples=finer.where(abs(finer.lon - 16) > 3))
    assert found == pytest.approx(expected, abs=0.02)
    assert "take the error of the nearest cell" in caplog.text


def test_whole_fields_are_told_from_differences(toy):
    errors = physics(20, 0)
    whole = (errors + toy.fields.temp.drop_vars("run") + 273.15).assign_attrs(units="K")
    toy.write().configure(discrepancy={"method": "structural", "examples": "errors.nc"})
    for data, said in ((errors, "20 differences"), (whole.fillna(0), "20 whole fields")):
        data.to_netcdf("errors.nc")
        assert f"Examples: {said} in errors.nc" in list(check(toy.study()))


@pytest.mark.parametrize("are_whole", [False, True])
def test_empty_and_excluded_examples_are_left_out(case, are_whole, caplog):
    good = physics(20, 0)
    if are_whole:
        good = (good + ocean(**TRUTH)).assign_attrs(units="degC")
    given = good.copy()
    given[0], given[5] = np.nan, good[6]
    examples = {"path": given, "exclude": [6]}
    expected = interval(case, method="structural", examples=good.drop_isel(run=[0, 5]))
    assert interval(case, method="structural", examples=examples) == pytest.approx(expected)
    assert "left out 1 example with no value of temp: 1." in caplog.text


def test_an_example_in_other_units_is_named(toy):
    errors = physics(20, 0)
    errors[2] *= 1000
    errors.to_netcdf("errors.nc")
    examples = {"path": "errors.nc", "holds": "differences"}
    toy.write().configure(discrepancy={"method": "structural", "examples": examples})
    with pytest.raises(InputError, match="as if temp were in other units") as refusal:
        toy.check()
    assert advice(refusal.value) == [{"exclude": ["3"]}]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e[:2], "2 examples of temp. Give 3 to"),
        (lambda e: e[0], "1 examples of temp"),
        (lambda e: e[[0, 1, 2, 1]], "the example 4 repeats 2"),
        (lambda e: e.where(e.run != 1, 0), "the example 2 is zero everywhere"),
        (lambda e: e.where((e.run != 1) | (e.depth < 50)), "the example 2 lacks over 50%"),
        (lambda e: e.where(e.run != 1, ocean(**TRUTH)), "cannot tell whether.*holds: fields"),
        (lambda e: e.rename("theta"), "no numeric variable 'temp'.*examples.tracers.temp"),
    ],
)
def test_unusable_examples_are_refused(toy, change, message):
    change(physics(5, 0)).assign_attrs(units="K").to_netcdf("errors.nc")
    toy.write().configure(discrepancy={"method": "structural", "examples": "errors.nc"})
    with pytest.raises(InputError, match=f"errors.nc: {message}"):
        list(check(toy.study()))


@pytest.mark.parametrize("level", ["1d", "2d", "3d"])
@pytest.mark.slow
def test_two_tracers_at_every_level(tmp_path, level):
    """Of eight true 95% intervals, three or more miss in under 1% of trials."""
    toy, errors = Toy(tmp_path), physics(28, 1)
    salt = (35 + 0.1 * toy.fields.temp**1.2).assign_attrs(units="psu")
    runs = toy.fields.assign(salt=salt)
    errors = xr.Dataset({"temp": errors, "salt": (0.15 * errors).assign_attrs(units="psu")})
    emulator = fieldcal.fit_emulator(toy.design, runs, ["temp", "salt"], components=3, level=level)
    covered = 0
    for run in range(8):
        observed = runs.isel(run=run, drop=True).copy(deep=True)
        for name in observed:
            observed[name].values += errors[name].values[20 + run]
        posterior = fieldcal.calibrate(
            emulator,
            observed,
            discrepancy={"method": "structural", "examples": errors.isel(run=slice(20))},
            **OPTIONS | {"discrepancy_components": 2},
        ).posterior
        low, high = np.quantile(posterior.a, [0.025, 0.975])
        covered += low <= toy.design.a[run] <= high
        assert high - low < 0.5
        assert "sigma2_salt" in posterior
    assert covered >= 6


@pytest.mark.parametrize("rank", [0, 4])
@pytest.mark.parametrize("whole", [False, True])
def test_a_series_with_or_without_a_kernel(tmp_path, rank, whole):
    toy, rng = Toy(tmp_path), np.random.default_rng(0)
    series = toy.series.amoc
    wiggles = rng.normal(0, 0.1, (21, 1)) * np.cos(series.year.values / 13) + rng.normal(
        0, 0.01, (21, 150)
    )
    errors = xr.DataArray(wiggles, {"year": series.year}, ["run", "year"], attrs={"units": "Sv"})
    emulator = fieldcal.fit_emulator(toy.design, toy.series.amoc, components=1)
    observed = (toy.series.amoc[3].drop_vars("run") + errors[-1]).assign_attrs(units="Sv")
    examples = (errors[:20] + whole * toy.series.amoc.values).assign_attrs(units="Sv")
    found = fieldcal.calibrate(
        emulator,
        observed,
        {"b": toy.design.b[3]},
        discrepancy={"method": "structural", "examples": examples},
        **OPTIONS | {"discrepancy_components": rank},
    ).posterior
    assert float(found.a.median()) == pytest.approx(toy.design.a[3], abs=0.03)
