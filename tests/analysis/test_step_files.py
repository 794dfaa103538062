"""Each of the paper's steps writes one file, for people and for the next step alike."""

import dataclasses

import numpy as np
import pytest
import xarray as xr

from fieldcal.analysis import emulator, pca
from fieldcal.analysis.aggregate import aggregate
from fieldcal.analysis.discrepancy import discrepancy, method_for
from fieldcal.analysis.discrepancy.method import DiscrepancySettings, Member
from fieldcal.analysis.pca import Basis
from fieldcal.common import paths
from fieldcal.ensemble.runs import Runs
from fieldcal.files.outputs import store
from fieldcal.files.outputs.labelled import save_labelled
from fieldcal.opening.reading import read_study
from fieldcal.stats.emulation.gp import Processes
from regridded import as_list
from support import Toy, cf_faults

FORMAT_6 = paths.ROOT / "tests/formats/6"


def assert_same(loaded, original):
    if dataclasses.is_dataclass(original):
        for part in dataclasses.fields(original):
            assert_same(getattr(loaded, part.name), getattr(original, part.name))
    elif isinstance(original, list | tuple):
        for pair in zip(loaded, original, strict=True):
            assert_same(*pair)
    elif isinstance(original, np.ndarray):
        assert (loaded.shape, loaded.dtype) == (original.shape, original.dtype)
        np.testing.assert_allclose(loaded, original, rtol=1e-15)
    else:
        assert loaded == original


def saved(content, kind):
    """The file as xarray sees it, once a later step is known to get the whole result from it."""
    save_labelled("step.nc", content, store.Provenance({"seed": 1}, {"runs.nc": "sha256:0"}))
    assert_same(store.load("step.nc", kind), content.result)
    opened = xr.load_dataset("step.nc")
    assert "runs.nc" in opened.input_checksums
    assert not [name for name in opened.dims if name.startswith("axis")]
    return opened


def aggregated(toy, level, weights="equal"):
    study = toy.write().study()
    read, observed = read_study(study)
    scales = [None] * len(observed)
    file = aggregate(study.design, read.runs, observed, level=level, scales=scales, weights=weights)
    return study, file, observed


def with_a_surface_field(toy):
    for data in (toy.fields, toy.observed):
        data["sst"] = data.temp.isel(depth=0, drop=True)
    toy.config["tracers"].append(
        {"variable": "sst", "observed": {"path": "observed.nc", "variable": "sst"}}
    )


def as_a_mesh(toy):
    toy.fields = as_list(toy.fields.temp).to_dataset()


def test_the_zonal_means_are_xarrays(toy):
    opened = saved(aggregated(toy, "2d")[1], list[Runs])
    runs = (opened.temp_anomaly + opened.temp_mean).swap_dims(run="run_name")
    np.testing.assert_allclose(runs, toy.fields.temp.mean("lon"), atol=1e-5)
    np.testing.assert_allclose(opened.temp_observed, toy.observed.temp.mean("lon"))
    np.testing.assert_array_equal(opened.lat, toy.fields.lat)
    assert (opened.temp_anomaly.units, opened.depth.units) == ("degC", "m")
    assert runs.run_name.values.tolist() == toy.design.run.tolist()
    np.testing.assert_array_equal(opened.parameter_value, toy.design[["a", "b"]])


@pytest.mark.parametrize(
    ("change", "level", "count"),
    [(with_a_surface_field, "1d", 5), (with_a_surface_field, "3d", 10), (as_a_mesh, "3d", 10)],
)
def test_weighted_components_rebuild_the_runs_in_their_own_units(
    toy, monkeypatch, change, level, count
):
    monkeypatch.setattr(store, "BLOCK_VALUES", 1500)
    change(toy)
    study, file, _ = aggregated(toy, level, "volume")
    runs = saved(file, list[Runs])
    basis = pca.pca(study.design, file.result, components=count, level=level).basis
    opened = saved(basis, Basis)
    for name in (each.cells.name for each in file.result):
        rebuilt = xr.dot(opened.score, opened[f"{name}_pattern"], dim="component")
        anomaly = runs[f"{name}_anomaly"]
        np.testing.assert_allclose(rebuilt, anomaly, atol=0.01 * float(abs(anomaly).max()))
    assert not cf_faults("step.nc")


@pytest.mark.parametrize("method", ["paper", "validated"])
def test_a_fit_has_its_length_scales_by_parameter_name(toy, method):
    study, file, _ = aggregated(toy, "3d")
    found = pca.pca(study.design, file.result, components=2, level="3d").components
    only_b = np.sin(3 * toy.design.b.to_numpy())
    found = dataclasses.replace(found, scores=np.column_stack([found.scores[:, 0], only_b]))
    fits = [emulator.fit(study.design, found, component=n, method=method) for n in (1, 2)]
    second = saved(fits[1], Processes).swap_dims(parameter="parameter_name").sel(component=2)
    lengths = second.length_scale
    assert lengths.sel(parameter_name="a") > 5 * lengths.sel(parameter_name="b")
    assert second.nugget < 0.01 * second.sill
    joined = saved(emulator.emulator(study.design, [each.result for each in fits]), Processes)
    np.testing.assert_array_equal(joined.length_scale.sel(component=2), lengths)
    assert not cf_faults("step.nc")


def test_the_observed_scores_are_those_of_the_papers_formula(toy):
    study, file, observed = aggregated(toy, "3d")
    basis = pca.pca(study.design, file.result, components=3, level="3d").basis.result
    settings = DiscrepancySettings.of(study.config)
    members = discrepancy(
        basis, None, observed, None, level="3d", settings=settings, rank=10, screened=False
    )
    opened = saved(members, list[Member])
    (patterns,), (choice,) = basis.tracers, members.result[0].choices
    kernel = method_for([patterns.cells], settings, 10).basis(0, choice)
    k = np.hstack([patterns.vectors, kernel.expand(np.diag(kernel.singular_values))])
    z = observed[0].values[patterns.cells.used] - patterns.mean
    np.testing.assert_allclose(opened.observed_score[0], np.linalg.solve(k.T @ k, k.T @ z)[:3])
    assert (opened.temp_surface_range.item(), opened.temp_rank.item()) == (4800, 10)


def test_files_of_format_6_still_open(tmp_path):
    truth = Toy(tmp_path).fields.temp.values
    (runs,) = store.load(FORMAT_6 / "aggregated.nc", list[Runs])
    np.testing.assert_allclose(runs.cells.on_grid(runs.mean + runs.anomalies), truth, atol=1e-5)
    basis = store.load(FORMAT_6 / "pca.nc", Basis)
    (patterns,) = basis.tracers
    assert np.ptp(patterns.unit) > 0.1
    rebuilt = patterns.mean + basis.components.scores @ (patterns.unit * patterns.vectors).T
    np.testing.assert_allclose(patterns.cells.on_grid(rebuilt), truth, atol=0.15)
