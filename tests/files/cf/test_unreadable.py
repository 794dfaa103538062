"""A file that cannot be opened is called damaged only if it is."""

import errno
import subprocess
import sys

import pytest

from fieldcal import InputError
from fieldcal.files import netcdf

WRITER = "import netCDF4; d = netCDF4.Dataset('fields.nc', 'a'); print(flush=True); input()"


def test_a_file_that_a_model_has_open_for_writing(toy, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    toy.write()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WRITER], **pipes) as model:
        model.stdout.readline()
        try:
            with pytest.raises(
                InputError, match=r"fields\.nc: another program is still writing it"
            ):
                toy.study()
        finally:
            model.communicate("\n")
    toy.study()


def test_a_file_system_without_locks(toy, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    toy.write()
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(netcdf, "_unshared", refuse)
    with pytest.raises(InputError, match="Set HDF5_USE_FILE_LOCKING=FALSE"):
        toy.study()
