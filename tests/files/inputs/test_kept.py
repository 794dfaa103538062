"""Each run is read once: in batches, for several variables together, and in a sample at first."""

import os
import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError, cli
from fieldcal.analysis.model_runs import ensemble
from fieldcal.common import logs
from fieldcal.files import netcdf
from fieldcal.files.cf.piece import Piece
from fieldcal.files.inputs import batches
from fieldcal.files.inputs.projections import projection_series
from fieldcal.ocean.grid import Domain
from fieldcal.study.loading import read_settings
from fieldcal.study.survey import survey_study

YEARS = range(1990, 1994)
# Each run's files count for 0.8 MB, so this is two runs.
SMALL_BATCH = 0.0017


def write_run(toy, run, change=lambda file: file, years=YEARS):
    Path("runs", run).mkdir(parents=True, exist_ok=True)
    temp = toy.fields.temp.sel(run=run, drop=True)
    for year in years:
        file = xr.Dataset(
            {
                "temp": (temp + 0.01 * (year - 1990)).assign_attrs(units="degC"),
                "salt": (35 + temp / 30).assign_attrs(units="psu"),
                "amoc": (temp.mean() * (1 + (year - 1990) / 50)).assign_attrs(units="Sv"),
            }
        ).expand_dims(time=[year + 0.5])
        file.time.attrs["units"] = "year"
        change(file).to_netcdf(f"runs/{run}/t_{year}.nc")


@pytest.fixture
def yearly(toy):
    """Twelve runs, with three variables in a file a year."""
    toy.design = toy.design[:12]
    toy.observed["salt"] = (35 + toy.observed.temp / 30).assign_attrs(units="psu")
    for run in toy.design.run:
        write_run(toy, run)
    pattern = "runs/{run}/t_*.nc"
    series = {"path": pattern, "variable": "amoc", "curve": True}
    return toy.write().configure(
        ensemble={"fields": pattern, "years": [1990, 1993]},
        tracers=[
            {"variable": name, "observed": {"path": "observed.nc", "variable": name}}
            for name in ("temp", "salt")
        ],
        projections=[{"name": "c", "baseline": [1990, 1990], "future": [1993, 1993], **series}],
    )


@pytest.fixture
def reads(monkeypatch):
    """How often each variable's values are read from each of the runs' files."""
    counts, raw = Counter(), Piece.raw

    def counting(piece, *arguments):
        if "observed" not in piece.source.path:
            counts[os.path.realpath(piece.source.path), piece.source.variable] += 1
        return raw(piece, *arguments)

    monkeypatch.setattr(Piece, "raw", counting)
    return counts


def runs_read(reads):
    runs = {Path(path).parent.name for path, _ in reads}
    reads.clear()
    return runs


def study(keeps=True):
    return survey_study(read_settings(["config.yaml"]), folder=Path() if keeps else None)


def gathered(opened):
    """Every tracer's runs, the projected values and curves, and the warnings."""
    with logs.once_each():
        sources, design = opened.sources, opened.design
        fields = sources.atlas_fields
        runs = ensemble(design, sources=sources.fields, atlas_fields=fields, domain=Domain()).runs
        series = [projection_series(design, source=each) for each in sources.projections.values()]
        found = [x for each in runs for x in (each.mean, each.anomalies)]
        found += [x for each in series for x in (each.values, each.curves.values)]
        return found, sorted(logs.warnings_so_far())


def test_only_what_has_changed_is_read_again(yearly, reads):
    gathered(study())
    assert set(reads.values()) == {1}
    assert len(runs_read(reads)) == 12
    yearly.configure(ensemble={"exclude": ["r03"]}, domain={"max_depth": 1000})
    gathered(study())
    assert not reads

    yearly.design.loc[12] = ["r13", 0.31, 1.7]
    write_run(yearly.write(), "r13")
    gathered(study())
    assert runs_read(reads) == {"r13"}

    changed = Path("runs/r05/t_1991.nc")
    before = changed.stat()
    write_run(
        yearly, "r05", lambda file: file.assign(temp=file.temp.copy(data=file.temp + 0.1)), [1991]
    )
    os.utime(changed, ns=(before.st_atime_ns, before.st_mtime_ns))
    found = gathered(study())
    assert runs_read(reads) == {"r05"}
    np.testing.assert_equal(found, gathered(study(keeps=False)))
    assert len(list(Path("results/work/reduced").rglob("*.nc"))) == 3 * 13


@pytest.mark.slow
def test_other_settings_other_code_and_a_damaged_store_are_not_trusted(yearly, reads):
    expected = gathered(study())
    for kept in Path("results/work/reduced").rglob("*.nc"):
        kept.write_bytes(kept.read_bytes()[:3000])
    np.testing.assert_equal(gathered(study()), expected)
    reads.clear()
    opened = study()
    opened.sources.fields[1] = replace(opened.sources.fields[1], reader="other")
    gathered(opened)
    assert {variable for _, variable in reads} == {"salt"}
    yearly.configure(ensemble={"years": [1991, 1993]})
    np.testing.assert_allclose(gathered(study())[0][0], expected[0][0] + 0.005)


def test_a_store_that_cannot_be_written_costs_only_a_warning(yearly):
    Path("results").write_text("")
    found, (warning,) = gathered(study())
    assert "cannot be kept" in warning
    np.testing.assert_equal(found, gathered(study(keeps=False))[0])


def test_all_variables_of_a_file_are_read_while_it_is_open_once(yearly, reads, monkeypatch):
    opened, open_file = Counter(), netcdf._opened
    batch, *_ = batches.batches_of(study().streams, 1).values()
    monkeypatch.setattr(netcdf, "_opened", lambda path: opened.update([path]) or open_file(path))
    batches.read_batch(batch)
    assert opened == {f"runs/r01/t_{year}.nc": 1 for year in YEARS}
    assert list(reads.values()) == [1] * 12


@pytest.mark.parametrize("batch_gb", [1e-9, SMALL_BATCH])
@pytest.mark.slow
def test_results_and_warnings_do_not_depend_on_the_batches(yearly, reads, batch_gb):
    def mislabelled(file):
        return file.assign(temp=(file.temp + 273.15).assign_attrs(units="degC"))

    def with_a_gap(file):
        return mislabelled(file).assign(salt=file.salt.where((file.lat < 50) | (file.lon > 40)))

    for run in yearly.design.run:
        write_run(yearly, run, mislabelled)
    write_run(yearly, "r07", with_a_gap, [1992])
    yearly.configure(ensemble={"batch_gb": batch_gb})
    expected, opened = gathered(study(keeps=False)), study()
    assert expected[1]
    assert len(opened.batches) == (6 if batch_gb == SMALL_BATCH else 12)
    for batch in reversed(opened.batches.values()):
        batches.read_batch(batch)
    reads.clear()
    np.testing.assert_equal(gathered(opened), expected)
    assert not reads


def test_one_file_of_all_runs_is_read_in_batches_too(toy, reads, monkeypatch):
    monkeypatch.setattr("fieldcal.files.cf.variable.BLOCK_VALUES", 3 * 600)
    toy.write().configure(ensemble={"batch_gb": 1e-4, "exclude": ["r04"]})
    expected, opened = gathered(study(keeps=False)), study()
    assert len(opened.batches_for(opened.sources.fields)) > 2
    reads.clear()
    for batch in opened.batches.values():
        batches.read_batch(batch)
    assert reads.pop((os.path.realpath("fields.nc"), "temp")) == 7
    reads.clear()
    np.testing.assert_equal(gathered(opened), expected)
    assert not reads


def test_a_small_study_has_no_batches_and_a_new_run_leaves_the_others_alone(yearly):
    assert not study().batches
    yearly.configure(ensemble={"batch_gb": SMALL_BATCH})
    before = list(study().batches)
    yearly.design.loc[12] = ["r13", 0.31, 1.7]
    write_run(yearly.write(), "r13")
    assert list(study().batches)[:-1] == before


def test_a_fault_in_a_batch_is_reported_with_its_run(yearly):
    write_run(
        yearly, "r06", lambda x: x.assign(temp=(x.temp + 273.15).assign_attrs(x.temp.attrs)), [1992]
    )
    yearly.configure(ensemble={"batch_gb": SMALL_BATCH})
    for batch in study().batches.values():
        batches.read_batch(batch)
    with pytest.raises(InputError, match=r"r06/t_1992\.nc") as raised:
        gathered(study())
    assert raised.value.runs == ["r06"]


def test_a_run_that_lacks_files_is_refused_before_any_is_read(yearly, reads):
    for run in ("r04", "r09"):
        Path(f"runs/{run}/t_1993.nc").unlink()
    with pytest.raises(InputError) as raised:
        study()
    assert raised.value.runs == ["r04", "r09"]
    assert not reads


def test_check_reads_a_sample_says_so_and_keeps_it(yearly, reads, capsys):
    yearly.configure(ensemble={"batch_gb": SMALL_BATCH})
    assert cli.main(["check"]) == 0
    assert "only 3 of the 12 runs are read now (r01, r07, r12)" in capsys.readouterr().out
    assert set(reads.values()) == {1}
    sample = runs_read(reads)
    assert sample == {"r01", "r07", "r12"}
    assert cli.main(["check", "--all-runs"]) == 0
    assert "Aggregation 3d" in capsys.readouterr().out
    assert runs_read(reads) == set(yearly.design.run) - sample


def test_a_run_of_an_odd_size_joins_the_sample(yearly):
    def padded(file):
        return file.assign(unused=("cell", np.zeros(50_000)))

    write_run(yearly, "r04", padded)
    yearly.configure(ensemble={"batch_gb": SMALL_BATCH})
    opened = study()
    assert opened.sample_for(opened.sources.fields).runs == ["r01", "r04", "r07", "r12"]


def test_init_keeps_its_sample_for_the_new_study(yearly, reads, capsys, monkeypatch):
    monkeypatch.setattr(batches, "OPENING_BYTES", 1e8)
    shutil.rmtree("runs/r05")
    write_run(yearly, "r05", years=[1990, 1991])
    files = ["--design", "design.csv", "--fields", "runs/{run}/t_*.nc", "--observed", "observed.nc"]
    assert cli.main(["init", "new", *files]) == 0
    assert "only 3 of the 11 were read" in capsys.readouterr().out
    assert len(runs_read(reads)) == 3
    assert cli.main(["check", "new"]) == 0
    assert "1 failed" in capsys.readouterr().out
    assert not reads
