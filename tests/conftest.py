import logging
import os
from pathlib import Path
from unittest import mock

import pytest

from support import Toy

# Snakemake's jobs and pytest's workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def process_as_it_was():
    """A command that runs in this process sets up logging and the environment for good."""
    logger = logging.getLogger("fieldcal")
    level, handlers = logger.level, list(logger.handlers)
    with mock.patch.dict(os.environ):
        yield
    logger.setLevel(level)
    logger.handlers[:] = handlers


@pytest.fixture(scope="session")
def outside():
    """Other people's data, which the project may not carry. docs/development.md lists the files."""
    folder = os.environ.get("FIELDCAL_OUTSIDE_DATA")
    if not folder:
        pytest.skip("FIELDCAL_OUTSIDE_DATA does not name the folder of UVic, WOA and FAMOUS files")
    assert (Path(folder) / "uvic_kmt.nc").exists(), f"FIELDCAL_OUTSIDE_DATA: no data in {folder}"
    return Path(folder).resolve()


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Toy(tmp_path)


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
