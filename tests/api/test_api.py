"""The Python API, and the example studies that it makes quick to try."""

import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import fieldcal
from fieldcal.common import paths
from fieldcal.stats.emulation import emulators
from regridded import as_list, with_halos
from support import QUICK, TRUTH, Toy, command, ocean

DOMAIN = {"latitude": [-80, 60], "max_depth": 3000}
FIXED = {"K_bg": (0.05, 0.55), "A_scl": 1.0, "C_s": 3.819}
ONE_PRIOR = {"priors": [{"name": "only", "b_nu": 2, "b_z": 2}], "sampler": QUICK}
STORED = Path(__file__).parents[1] / "formats"


@pytest.fixture(scope="module")
def design():
    return pd.read_csv(paths.EXAMPLE / "design.csv", index_col="run")


@pytest.fixture(scope="module")
def fields():
    return xr.load_dataset(paths.EXAMPLE / "fields.nc")


@pytest.fixture(scope="module")
def atlas():
    return fieldcal.load_atlas()


def interval(values):
    return np.quantile(values, [0.025, 0.5, 0.975])


def test_the_api_uses_one_blas_thread_and_leaves_the_others_as_they_were(toy, monkeypatch):
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    seen, fit = [], emulators.fit
    monkeypatch.setattr(emulators, "fit", lambda *given: (seen.append(threads()), fit(*given))[1])
    with threadpool_limits(2):
        before = threads()
        fieldcal.fit_emulator(toy.design, toy.fields.temp, components=2)
        assert (seen, threads()) == ([{1}], before)


def test_the_public_names():
    assert set(fieldcal.__all__) == {
        "Emulator",
        "FinishedStudy",
        "load_study",
        "InputError",
        "ConvergenceError",
        "calibrate",
        "project",
        "tune",
        "Tuning",
        "fit_emulator",
        "load_atlas",
        "load_emulator",
    }
    assert all(getattr(fieldcal, name).__doc__ for name in fieldcal.__all__)


def test_predictions_hold_the_truth_and_survive_saving(toy, caplog):
    emulator = fieldcal.fit_emulator(toy.design, toy.fields.temp, components=5)
    emulator.save("emulator.nc")
    predicted = fieldcal.load_emulator("emulator.nc").predict(**TRUTH)
    xr.testing.assert_allclose(
        predicted, emulator.predict(a=[0.3, TRUTH["a"]], b=TRUTH["b"]).isel(point=1)
    )
    error = abs(predicted.temp - ocean(**TRUTH))
    assert error.count() == ocean(**TRUTH).count()
    assert error.max() < 0.05
    assert (error < 2 * predicted.temp_sd).sum() > 0.9 * error.count()
    assert not caplog.messages
    emulator.predict(a=3, b=2)
    assert "outside the design" in caplog.text
    with pytest.raises(fieldcal.InputError, match="each of a, b"):
        emulator.predict(a=0.5)
    with pytest.raises(fieldcal.InputError, match="not a file that fieldcal wrote"):
        fieldcal.load_emulator(paths.EXAMPLE / "fields.nc")


def test_the_example_with_halos_or_as_a_list_gives_the_same_interval(design, fields, atlas):
    observed, found = atlas.potential_temperature, []
    for runs in (fields.temp, with_halos(fields.temp), as_list(fields.temp)):
        emulator = fieldcal.fit_emulator(
            design, runs, components=6, domain=DOMAIN, observed=observed
        )
        assert emulator.predict(K_bg=0.3, A_scl=1, C_s=3).temp.count() == 10405
        posterior = fieldcal.calibrate(
            emulator, observed, FIXED, discrepancy_components=200, **ONE_PRIOR
        ).posterior
        found.append(interval(posterior.K_bg))
    np.testing.assert_allclose(found[1:], [found[0]] * 2, atol=0.012)


@pytest.mark.parametrize(("method", "version"), [("paper", 1), ("validated", 5)])
def test_a_file_has_the_lowest_format_that_holds_it(toy, method, version):
    emulator = fieldcal.fit_emulator(toy.design, toy.fields.temp, components=2, method=method)
    emulator.save("emulator.nc")
    assert xr.load_dataset("emulator.nc").format_version == version
    loaded = fieldcal.load_emulator("emulator.nc")
    xr.testing.assert_identical(loaded.predict(**TRUTH), emulator.predict(**TRUTH))


@pytest.mark.parametrize("run", ["run022", "run036", "run060"])
def test_a_left_out_runs_diffusivity_is_recovered(design, fields, run):
    emulator = fieldcal.fit_emulator(
        design.drop(run), fields.temp.drop_sel(run=run), components=10, domain=DOMAIN
    )
    truth = design.loc[run]
    parameters = {"A_scl": truth.A_scl, "C_s": truth.C_s}
    found = fieldcal.calibrate(
        emulator,
        fields.temp.sel(run=run, drop=True),
        parameters,
        discrepancy_components=200,
        **ONE_PRIOR,
    )
    low, _, high = interval(found.posterior.K_bg)
    assert truth.K_bg - 0.04 < low < truth.K_bg < high < truth.K_bg + 0.04


@pytest.mark.slow
def test_the_example_with_all_three_parameters_free(design, fields, atlas):
    observed = atlas.potential_temperature
    emulator = fieldcal.fit_emulator(
        design, fields.temp, components=20, method="paper", domain=DOMAIN, observed=observed
    )
    options = {"discrepancy_components": 200, **ONE_PRIOR, "sampler": {"draws": 8000}}
    options["discrepancy"] = {"method": "paper"}
    fixed = fieldcal.calibrate(emulator, observed, FIXED, **options).posterior
    assert interval(fixed.K_bg)[1] == pytest.approx(0.31, abs=0.02)
    free = fieldcal.calibrate(
        emulator, observed, {"C_s": {"prior": "log_uniform"}}, **options
    ).posterior
    assert all(free[name].rhat < 1.01 for name in design)
    assert interval(fixed.K_bg)[0] < interval(free.K_bg)[1] < interval(fixed.K_bg)[2]
    assert np.ptp(interval(free.C_s)) > 0.5 * np.ptp(design.C_s)


def test_temperature_with_salinity_whatever_their_units(design, fields, atlas):
    longer = {"sampler": QUICK | {"draws": 20000, "chains": 20}, "discrepancy": {"method": "paper"}}

    def posterior(heat_factor, salt_factor):
        runs = xr.Dataset({"t": heat_factor * fields.temp, "s": salt_factor * fields.salinity})
        observed = {
            "t": heat_factor * atlas.potential_temperature,
            "s": salt_factor * atlas.salinity,
        }
        for each in (runs.t, runs.s, *observed.values()):
            each.attrs.clear()
        emulator = fieldcal.fit_emulator(
            design, runs, ["t", "s"], components=8, method="paper", domain=DOMAIN
        )
        named = {name: each.rename(name) for name, each in observed.items()}
        return fieldcal.calibrate(
            emulator, named, FIXED, discrepancy_components=100, **ONE_PRIOR | longer
        ).posterior

    plain, rescaled = posterior(1, 1), posterior(1e3, 1e-4)
    for name in ("K_bg", "kappa_d", "kappa_d_s", "sigma2", "sigma2_s"):
        assert interval(rescaled[name]) == pytest.approx(interval(plain[name]), rel=0.05)
    assert abs(np.log(plain.kappa_d.median() / plain.kappa_d_s.median())) > 0.2
    assert np.ptp(interval(plain.K_bg)) < 0.4


def test_aggregated_emulators_need_the_observations_mask(tmp_path):
    toy = Toy(tmp_path)
    patchy = toy.observed.temp.where(toy.observed.lon > 50)
    options = {"discrepancy_components": 5, **ONE_PRIOR}
    unaware = fieldcal.fit_emulator(toy.design, toy.fields.temp, components=3, level="2d")
    with pytest.raises(fieldcal.InputError, match="observed="):
        fieldcal.calibrate(unaware, patchy, **options)
    aware = fieldcal.fit_emulator(
        toy.design, toy.fields.temp, components=3, level="2d", observed=patchy
    )
    low, _, high = interval(fieldcal.calibrate(aware, patchy, **options).posterior.a)
    assert low < TRUTH["a"] < high


def test_a_file_that_the_notebook_has_open_can_be_read_again_and_again(toy):
    """In a process of its own, since HDF5 would crash it."""
    script = """
        import fieldcal, xarray
        mine = xarray.open_dataset("fields.nc")
        for _ in range(3):
            print(fieldcal.fit_emulator("design.csv", "fields.nc", "temp", components=2))
        print(float(mine.temp.max()))
    """
    printed = command([sys.executable, "-c", textwrap.dedent(script)], toy.write().folder)
    assert printed.count("2 components") == 3
    assert float(printed.split()[-1]) == pytest.approx(float(toy.fields.temp.max()))
