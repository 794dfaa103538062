"""Reading in several jobs, through the workflow itself."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fieldcal.ensemble.runs import Runs
from fieldcal.files.outputs import store
from fieldcal.runner import freshness, resources, rules
from support import copy_of_checkout, snakemake

TARGET = "results/work/ensemble.nc"


def kept():
    return {(x, x.stat().st_mtime_ns) for x in Path("results/work/reduced").glob("*/*/*.nc")}


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


@pytest.mark.slow
def test_jobs_read_only_what_is_new_whatever_else_is_edited(toy):
    ensemble = {"batch_gb": 0.0022, "exclude": ["r20"], "coarsen": 30}
    toy.write().split().configure(ensemble=ensemble, projections=[])
    snakefile = copy_of_checkout(toy.folder)
    package = snakefile.parent / "workflow/fieldcal"
    snakemake(toy.folder, TARGET, snakefile=snakefile)
    first = kept()
    assert len(first) == 19
    assert len(list(Path("results/logs/reduce").iterdir())) == 2
    assert "Nothing to be done" in snakemake(toy.folder, TARGET, snakefile=snakefile)

    edit(package / "files/cf/values/screening.py", "cannot be real", "are a fault")
    edit(package / "files/cf/values/screening.py", "Every step is measured", "We measure each step")
    edit(package / "report/style.py", "DPI = 170", "DPI = 100")
    snakemake(toy.configure(ensemble={"exclude": []}).folder, TARGET, snakefile=snakefile)
    assert len(kept() - first) == 1
    (runs,) = store.load(TARGET, list[Runs])
    np.testing.assert_array_equal(runs.run(19), toy.read().values[19][runs.cells.used])

    edit(package / "files/cf/values/screening.py", "JUMP = 20.0", "JUMP = 21.0")
    snakemake(toy.folder, TARGET, snakefile=snakefile)
    assert not kept() & first


def test_large_files_are_not_hashed_but_a_change_is_noticed(toy, monkeypatch):
    monkeypatch.setattr(rules, "HASHED_OTHERS", 1000)
    monkeypatch.setattr(freshness, "checksum", None)
    ((name, listed),) = rules.reading(toy.write().split().study().sources.fields[0]).items()
    assert not listed
    read = [json.loads(name.removeprefix("read:"))]
    job = {"call": {}, "code": {}, "outputs": {}, "inputs": [], "read": read, "record": "record"}
    with freshness.recording(job):
        pass
    assert not freshness.why_stale(job)
    changed = Path("runs/r07/t.nc")
    changed.write_bytes(changed.read_bytes())
    assert "runs/{run}/t.nc (its size, date or permissions)" in freshness.why_stale(job)


def test_a_jobs_time_follows_its_bytes(toy, monkeypatch):
    monkeypatch.setattr("fieldcal.files.inputs.batches.OPENING_BYTES", 2e10)
    study = toy.write().split().configure(ensemble={"batch_gb": 60}).study()
    runtime = resources.requests(study)("reduce")["runtime"]
    minutes = [runtime(SimpleNamespace(batch=name), attempt=1) for name in study.batches][-2:]
    assert [len(batch.paths) for batch in study.batches.values()][-2:] == [3, 2]
    assert np.subtract(minutes, resources.BASE_MINUTES).tolist() == pytest.approx([50, 34], abs=1)
