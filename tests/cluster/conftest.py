import json
import os
import sys
from pathlib import Path

import pytest
from ocean_model import OceanModel, compiled


@pytest.fixture
def submitted(tmp_path_factory, monkeypatch):
    """Put the stand-in on the path. Return a function that lists its jobs."""
    folder = tmp_path_factory.mktemp("pbs")
    for name in ("qsub", "qstat", "qdel"):
        stand_in = Path(__file__).with_name("pbs_stand_in.py")
        (folder / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" "{stand_in}" {name} "$@"\n')
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PBS_STAND_IN", str(folder))

    def jobs():
        files = sorted(folder.glob("*.json"), key=lambda path: int(path.name.partition(".")[0]))
        return [json.loads(path.read_text()) | {"id": path.stem} for path in files]

    return jobs


@pytest.fixture(scope="session")
def ocean_program(tmp_path_factory):
    return compiled(tmp_path_factory.mktemp("mpi"))


@pytest.fixture
def ocean(ocean_program, tmp_path, monkeypatch):
    """The model under MPI, allowed to run as root and where the only network is the loopback."""
    monkeypatch.setenv("OMPI_ALLOW_RUN_AS_ROOT", "1")
    monkeypatch.setenv("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
    monkeypatch.setenv("OMPI_MCA_oob_tcp_if_include", "lo")
    return OceanModel(tmp_path, ocean_program)
