"""Full and read-only file systems, which only root can mount."""

import subprocess
from pathlib import Path

import pytest

from support import BIN, command, snakemake

pytestmark = pytest.mark.cluster
TARGET = "results/observations.nc"


@pytest.fixture
def mount():
    """Mounts a small file system. `with-slurm` has given this test mounts of its own."""
    mounted = []

    def at(folder, options):
        Path(folder).mkdir(exist_ok=True)
        command(["mount", "-t", "tmpfs", "-o", options, "tmpfs", folder], ".")
        mounted.append(Path(folder).resolve())

    yield at
    for folder in mounted:
        subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.parametrize("size", ["64k", "400k", "1m"])
def test_a_full_disk_is_named_and_the_run_goes_on_once_there_is_room(tmp_path, mount, size):
    (tmp_path / "config.yaml").write_text("experiments: []")
    mount(tmp_path / "results", f"size={size}")
    shown = snakemake(tmp_path, TARGET, ok=False)
    assert "cannot be written (No space left on device). Make room" in shown
    assert "Traceback" not in shown
    assert "lack of memory" not in shown
    assert not list(tmp_path.glob("results/**/*.partial"))
    command(["mount", "-o", "remount,size=200m", tmp_path / "results"], ".")
    snakemake(tmp_path, TARGET)
    assert (tmp_path / TARGET).exists()


def test_a_read_only_output_or_study_is_named(toy, mount):
    mount(toy.write().folder / "results", "ro")
    for shown in (
        snakemake(toy.folder, TARGET, ok=False),
        command([BIN / "fieldcal", "run", "../config.yaml"], "results", ok=False),
        command([BIN / "fieldcal", "init", "results/study"], toy.folder, ok=False),
    ):
        assert "Read-only file system" in shown.splitlines()[-1]
        assert "Traceback" not in shown
