"""A loopback mirror of made-up World Ocean Atlas files, laid out as each edition is."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import xarray as xr

# Written out, so that a slip in the package's own table cannot go unnoticed.
ADDRESSES = {
    "woa09": "/WOA09/NetCDFdata/{0}_annual_1deg.nc",
    "woa13": "/WOA13/DATAv2/{0}/netcdf/decav/1.00/woa13_decav_{0[0]}00_01v2.nc",
    "woa18": "/WOA18/DATA/{0}/netcdf/decav/1.00/woa18_decav_{0[0]}00_01.nc",
    "woa23": "/WOA23/DATA/{0}/netcdf/decav/1.00/woa23_decav_{0[0]}00_01.nc",
}


LEVELS_2009 = np.r_[0:31:10, 50:151:25, 200, 250, 300:1501:100, 1750, 2000:5501:500]
LEVELS_2013 = np.r_[0:100:5, 100:500:25, 500:2000:50, 2000:5501:100]


def edition_files(
    edition,
    folder,
    temperature=lambda depth, lat, lon: 3 + 20 * np.exp(-depth / 600) + 0 * lat * lon,
    degrees=1,
    depths=None,
):
    """Both files' bytes by address, on the edition's own grid and levels or on others."""
    early = edition == "woa09"
    if depths is None:
        depths = LEVELS_2009 if early else LEVELS_2013
    grid = xr.Dataset(
        coords={
            "time": (
                "time",
                [6.0],
                {"units": f"months since {'0000' if early else '1955'}-01-01 00:00:00"},
            ),
            "depth": (
                "depth",
                np.array(depths, float),
                {"units": "meters", "positive": "down"},
            ),
            "lat": (
                "lat",
                np.arange(degrees / 2 - 90, 90, degrees),
                {"units": "degrees_north", "bounds": "lat_bnds"},
            ),
            "lon": (
                "lon",
                np.arange(degrees / 2, 360, degrees) - 180 * (not early),
                {"units": "degrees_east"},
            ),
        }
    )
    heat = (
        temperature(grid.depth, grid.lat, grid.lon)
        .expand_dims(time=grid.time)
        .transpose(*grid.coords)
    )
    files = {}
    for word, values, units in (
        ("temperature", heat, "degrees_celsius"),
        ("salinity", 0 * heat + 35, "1e-3"),
    ):
        name, path = f"{word[0]}_an", folder / f"{word}.served"
        data = grid.assign(
            {
                name: (
                    values.dims,
                    values.values,
                    {"units": units, "standard_name": f"sea_water_{word}"},
                )
            }
        )
        encoding = {
            name: {"dtype": "f4", "_FillValue": 9.96921e36, "zlib": not early, "complevel": 1}
        }
        data.to_netcdf(path, format="NETCDF3_CLASSIC" if early else "NETCDF4", encoding=encoding)
        files[ADDRESSES[edition].format(word)] = path.read_bytes()
    return files


@contextmanager
def mirror(files, faults=()):
    """Yields the mirror's address and the requests so far. Each fault spoils one answer."""
    requests, pending = [], list(faults)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            fault = pending.pop(0) if pending else None
            if str(fault).startswith("wait "):
                self.send_response(429)
                self.send_header("Retry-After", fault.removeprefix("wait "))
                self.end_headers()
                return
            if fault == "busy" or self.path not in files:
                self.send_error(503 if fault else 404)
                return
            body = b"<html>Down for maintenance</html>" if fault == "page" else files[self.path]
            self.send_response(200)
            if fault != "cut unannounced":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if str(fault).startswith("cut") else body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", requests
        finally:
            server.shutdown()
