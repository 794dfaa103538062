"""Fetching and converting atlases. Every download here is from a loopback server."""

import hashlib
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from email.utils import formatdate
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import gsw
import numpy as np
import pytest
import xarray as xr

from atlas_server import ADDRESSES, LEVELS_2009, LEVELS_2013, edition_files, mirror
from fieldcal import InputError, load_atlas
from fieldcal.files.atlases import download
from fieldcal.files.atlases.download import fetch
from fieldcal.files.atlases.editions import EDITIONS, Download
from fieldcal.files.cf.source import Source
from fieldcal.files.outputs.writing import replacing
from support import DEFAULTS, converted_atlas, ocean, snakemake


@cache
def served(edition):
    with TemporaryDirectory() as folder:
        return edition_files(edition, Path(folder))


def settings_for(address, **changes):
    given = DEFAULTS.download.model_dump(exclude={"cache"})
    return Download(**given | {"mirror": address} | changes)


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(download.time, "sleep", lambda _: None)


@pytest.mark.parametrize("edition", ADDRESSES)
def test_each_edition_is_fetched_once_and_converted(tmp_path, edition):
    with mirror(served(edition)) as (address, requests):
        settings = {"mirror": address, "cache": str(tmp_path / "cache"), "verify": False}
        atlas = load_atlas(edition, download=settings)
        cached = tmp_path / "cache" / EDITIONS[edition].filename("salinity")
        fetch(EDITIONS[edition], "salinity", cached, settings_for(address, verify=False))
    assert len(requests) == 2
    deep = atlas.potential_temperature.sel(depth=5500, lat=2.5, lon=2.5)
    expected = gsw.pt0_from_t(
        gsw.SR_from_SP(35), 3 + 20 * np.exp(-5500 / 600), gsw.p_from_z(-5500, 2.5)
    )
    assert float(deep) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("fault", ["cut", "cut unannounced", "page", "busy"])
@pytest.mark.parametrize("edition", ["woa09", "woa23"])
def test_a_bad_answer_is_retried_and_never_kept(tmp_path, edition, fault):
    files, target = served(edition), tmp_path / "cache" / "t.nc"
    with mirror(files, [fault] * 3) as (address, requests):
        with pytest.raises(InputError, match=f"Could not fetch {address}.*save it as {target}"):
            fetch(EDITIONS[edition], "temperature", target, settings_for(address, retries=1))
        assert not list(target.parent.iterdir())
        fetch(EDITIONS[edition], "temperature", target, settings_for(address, retries=1))
    assert len(requests) == 4
    assert target.read_bytes() == files[requests[0]]


@pytest.mark.parametrize("at_first", [None, "woa09"], ids=["nothing", "another file"])
def test_woa13_is_looked_for_at_its_second_address(tmp_path, at_first):
    first, target = ADDRESSES["woa13"].format("temperature"), tmp_path / "t.nc"
    second, content = (
        first.replace("/temperature/", "/sea_water_temperature/"),
        served("woa13")[first],
    )
    edition = replace(EDITIONS["woa13"], checksums=(f"md5:{hashlib.md5(content).hexdigest()}",) * 2)
    files = {first: served(at_first)[ADDRESSES[at_first].format("temperature")]} if at_first else {}
    with mirror(files | {second: content}) as (address, requests):
        with pytest.raises(InputError, match=r"its md5 checksum is not|has the shape"):
            fetch(EDITIONS["woa13"], "temperature", target, settings_for(address))
        assert not target.exists()
        fetch(edition, "temperature", target, settings_for(address))
    assert requests == [first, second] * 2
    assert target.read_bytes() == content


def test_what_a_killed_download_left_is_cleared(tmp_path):
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache" / ".t.nc.0123abcd.partial").write_text("half")
    with mirror(served("woa23")) as (address, _):
        fetch(EDITIONS["woa23"], "temperature", tmp_path / "cache" / "t.nc", settings_for(address))
    assert [path.name for path in (tmp_path / "cache").iterdir()] == ["t.nc"]


def test_two_writers_of_one_file_leave_each_others_scratch_alone(tmp_path):
    target = tmp_path / "t.nc"
    killed = "from fieldcal.files.outputs.writing import replacing; import os, sys\n"
    killed += "with replacing(sys.argv[1]) as path: path.touch(); os._exit(0)"
    subprocess.run([sys.executable, "-c", killed, target], check=True)
    assert len(list(tmp_path.iterdir())) == 1
    with replacing(target) as slow:
        slow.write_text("slow")
        with replacing(target) as quick:
            quick.write_text("quick")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["slow"]


def test_a_server_that_asks_for_a_pause_gets_it(tmp_path, monkeypatch):
    waits, files = [], served("woa23")
    monkeypatch.setattr(download.time, "sleep", waits.append)
    later = formatdate(time.time() + 300, usegmt=True)
    with mirror(files, ["wait 40", f"wait {later}"]) as (address, _):
        fetch(EDITIONS["woa23"], "temperature", tmp_path / "a.nc", settings_for(address))
    assert waits[:2] == [0, 40]
    assert 40 < waits[2] <= 300
    with mirror(files, ["wait 7200"]) as (address, requests):
        with pytest.raises(InputError, match="not to be tried for 120 minutes"):
            fetch(EDITIONS["woa23"], "temperature", tmp_path / "b.nc", settings_for(address))
        assert len(requests) == 1


def test_a_cache_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "cache").write_text("a file, which stops even root")
    with mirror({}) as (address, requests):
        with pytest.raises(InputError, match=r"cannot be written.*download\.cache"):
            fetch(
                EDITIONS["woa23"], "temperature", tmp_path / "cache" / "t.nc", settings_for(address)
            )
        assert not requests


@pytest.mark.slow
def test_a_cleared_cache_is_filled_again(toy):
    with mirror(edition_files("woa23", toy.folder)) as (address, requests):
        toy.write().tracer(observed="potential_temperature")
        toy.configure(atlas="woa23", download={"mirror": address, "cache": "cache"})
        snakemake(toy.folder, "atlas")
        assert "Nothing to be done" in snakemake(toy.folder, "atlas")
        shutil.rmtree("cache")
        snakemake(toy.folder, "atlas")
    assert len(requests) == 4
    assert len(list(toy.folder.glob("cache/*.nc"))) == 2


def test_checksums(tmp_path, caplog):
    files = served("woa18") | served("woa09")
    files |= served("woa23")
    digests = tuple(
        "md5:" + hashlib.md5(content).hexdigest() for content in list(files.values())[:2]
    )
    with mirror(files) as (address, requests):
        with pytest.raises(InputError, match=r"md5 checksum.*download\.verify"):
            fetch(EDITIONS["woa18"], "salinity", tmp_path / "a.nc", settings_for(address))
        assert len(requests) == 1
        assert not (tmp_path / "a.nc").exists()
        fetch(
            replace(EDITIONS["woa18"], checksums=digests),
            "salinity",
            tmp_path / "a.nc",
            settings_for(address),
        )
        assert not caplog.messages
        for name in ("woa09", "woa23"):
            fetch(EDITIONS[name], "salinity", tmp_path / f"{name}.nc", settings_for(address))
            assert f"{EDITIONS[name].filename('salinity')} differs from the copy" in caplog.text
            assert (tmp_path / f"{name}.nc").exists()


@pytest.mark.parametrize("verify", [True, False])
@pytest.mark.parametrize(
    ("layout", "fault"),
    [
        ({"degrees": 5}, r"has the shape \(1, 33, 36, 72\)"),
        ({"degrees": 5, "depths": LEVELS_2013}, r"has the shape \(1, 102, 36, 72\)"),
        ({"depths": LEVELS_2009 / 2}, "its depth axis is not that of the World Ocean Atlas 2009"),
    ],
)
def test_another_atlas_is_never_cached_as_an_edition(tmp_path, layout, fault, verify):
    with mirror(edition_files("woa09", tmp_path, **layout)) as (address, requests):
        settings = settings_for(address, verify=verify)
        with pytest.raises(InputError, match=fault):
            fetch(EDITIONS["woa09"], "temperature", tmp_path / "cache" / "t.nc", settings)
    assert (len(requests), list((tmp_path / "cache").iterdir())) == (1, [])


def test_without_a_network_the_message_says_what_to_put_where(tmp_path):
    with mirror({}) as (address, _):
        pass
    settings = {"mirror": address, "cache": str(tmp_path), "retries": 0}
    with pytest.raises(
        InputError, match=f"connection failed.*save it as {tmp_path}/woa23_decav_t00_01.nc"
    ):
        load_atlas("woa23", download=settings)
    for address, content in served("woa23").items():
        (tmp_path / address.rpartition("/")[2]).write_bytes(content)
    assert float(load_atlas("woa23", download=settings).salinity.mean()) == 35


def test_a_damaged_file_in_the_cache_is_reported_not_replaced(tmp_path):
    (tmp_path / "t.nc").write_text("half a file")
    with mirror({}) as (address, requests), pytest.raises(InputError, match="Delete it"):
        fetch(EDITIONS["woa23"], "temperature", tmp_path / "t.nc", settings_for(address))
    assert not requests
    assert (tmp_path / "t.nc").read_text() == "half a file"


def converted(tmp_path, wanted, **attributes):
    heat = ocean(0.5, 2).assign_attrs(attributes)
    xr.Dataset({"t": heat, "s": (0 * heat + 38).drop_attrs(deep=False)}).to_netcdf(
        tmp_path / "atlas.nc"
    )
    sources = (Source(str(tmp_path / "atlas.nc"), name) for name in "ts")
    return heat.values, converted_atlas(*sources, [wanted])[0].values


def test_potential_temperature_is_not_converted_twice(tmp_path):
    np.testing.assert_array_equal(
        *converted(tmp_path, "potential_temperature", long_name="Potential Temperature")
    )
    given, found = converted(tmp_path, "potential_temperature")
    assert np.nanmin((given - found)[-1]) > 0.1


def test_conservative_temperature_is_converted_either_way(tmp_path):
    absolute = gsw.SR_from_SP(38)
    given, found = converted(
        tmp_path, "potential_temperature", standard_name="sea_water_conservative_temperature"
    )
    np.testing.assert_allclose(found, gsw.pt_from_CT(absolute, given), atol=2e-3)
    given, found = converted(
        tmp_path, "conservative_temperature", long_name="potential temperature"
    )
    np.testing.assert_allclose(found, gsw.CT_from_pt(absolute, given), atol=2e-3)


def test_potential_runs_are_not_passed_off_as_conservative(toy):
    toy.fields.temp.attrs["standard_name"] = "sea_water_potential_temperature"
    toy.write().configure(tracers=[{"variable": "temp", "observed": "conservative_temperature"}])
    with pytest.raises(InputError, match="described as potential"):
        toy.read()
