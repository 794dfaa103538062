"""One small ocean, written with each model's own names, units and habits.

Those are from the models' output routines and their real files, not from what fieldcal expects.
"""

from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.spatial import ConvexHull, SphericalVoronoi

EDGES = np.array([0.0, 40, 160, 600, 1400, 2600])
DEPTHS = (EDGES[1:] + EDGES[:-1]) / 2
YEARS = (1999, 2000, 2001)
RADIUS = 6.378e6
NORTH, EAST, DOWN = {"units": "degrees_north"}, {"units": "degrees_east"}, {"positive": "down"}
METRES, RADIANS = {"units": "m"} | DOWN, {"units": "radians"}
THETA = {"units": "degC", "standard_name": "sea_water_potential_temperature"}


def temperature(a, lat, lon, year=2000.5):
    """(depth, ...) values, warmer by a degree each year."""
    depth, lat, lon = DEPTHS.reshape(-1, *[1] * np.ndim(lat)), np.radians(lat), np.radians(lon)
    wave = 0.5 * np.sin(2 * lon + 3 * a) * np.cos(lat)
    return 4 + 20 * np.exp(-depth / (300 + 500 * a)) * np.cos(lat) + wave + (year - 2000.5)


def levels(lat, lon):
    """How many are wet: a continent and a ridge."""
    lon = lon % 360
    return np.where((abs(lon - 101) < 30) & (lat > -31), 0, np.where(lon > 281, 3, 5))


def wet(lat, lon):
    return np.arange(5).reshape(-1, *[1] * np.ndim(lat)) < levels(lat, lon)


def thickness(lat, lon):
    """With partial cells on the floor."""
    steps = np.arange(5).reshape(-1, *[1] * np.ndim(lat))
    return np.diff(EDGES)[steps] * np.where(steps == levels(lat, lon) - 1, 0.6, 1.0)


def field(a, lat, lon, year, land):
    return np.where(wet(lat, lon), temperature(a, lat, lon, year), land)[None]


def degrees(points):
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arcsin(z / np.sqrt(x * x + y * y + z * z))), np.degrees(np.arctan2(y, x))


def tilted(lat, lon):
    """A lattice with its pole moved 20°, which keeps the cells' areas."""
    lon, lat = np.meshgrid(np.radians(lon), np.radians(lat))
    x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    cos, sin = np.cos(np.radians(20)), np.sin(np.radians(20))
    return degrees(np.stack([cos * x + sin * z, y, cos * z - sin * x], -1))


ROWS, COLUMNS = np.arange(-80.0, 81, 8), np.arange(0.0, 361, 12)
Y, X = ROWS[1:] - 4, COLUMNS[1:] - 6
LAT, LON = tilted(Y, X)
AREAS = np.outer(np.diff(np.sin(np.radians(ROWS))), np.radians(np.diff(COLUMNS))) * RADIUS**2
CORNERS = [
    np.stack([each[:-1, :-1], each[:-1, 1:], each[1:, 1:], each[1:, :-1]], -1)
    for each in tilted(ROWS, COLUMNS)
]


@cache
def voronoi(count=500):
    steps = np.arange(count) + 0.5
    z, turn = 1 - 2 * steps / count, np.pi * (1 + 5**0.5) * steps
    across = np.sqrt(1 - z * z)
    cells = SphericalVoronoi(np.column_stack([across * np.cos(turn), across * np.sin(turn), z]))
    cells.sort_vertices_of_regions()
    return cells


def triangles():
    """The nodes, and the faces between them."""
    return voronoi().points, ConvexHull(voronoi().points).simplices


def days(name, year, bounds="time_bnds", stamp=0.5, factor=1, unit="days", along="time"):
    about = {"units": f"{unit} since 1990-01-01", "calendar": "noleap"}
    start = (year - 1990) * 365.0 * factor
    return {
        name: (along, [start + 365 * factor * stamp], about | {"bounds": bounds}),
        bounds: ((along, "nb"), [[start, start + 365 * factor]]),
    }


def fms_days(year):
    """In a calendar of twelve equal months, with the period's ends beside the time."""
    about = {"units": "days since 0001-01-01 00:00:00"}
    calendar = dict.fromkeys(("calendar", "calendar_type"), "THIRTY_DAY_MONTHS")
    start = (year - 1) * 360.0
    return {
        "time": ("time", [start + 180], about | calendar | {"bounds": "time_bounds"}),
        "time_bounds": (("time", "nv"), [[start, start + 360]], {"units": "days"}),
        "average_T1": ("time", [start], about),
        "average_T2": ("time", [start + 360], about),
    }


def save(path, variables, **attributes):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    unfilled = {name: {"_FillValue": None} for name in variables}
    xr.Dataset(variables, attrs=attributes).to_netcdf(path, encoding=unfilled)


def halo(values):
    """A column at each side, and the top row again, backwards."""
    wide = values[..., np.r_[-1 : len(X), 0]]
    return np.concatenate([wide, wide[..., -1:, ::-1]], axis=-2)


def nemo(runs):
    lat, lon, across = halo(LAT), halo(LON), ("y", "x")
    idle = levels(lat, lon) == 0
    save(
        "mesh_mask.nc",
        {
            "gphit": (("t", *across), lat[None]),
            "glamt": (("t", *across), lon[None]),
            "gphiu": (("t", *across), lat[None] + 1),
            "glamu": (("t", *across), lon[None] + 6),
            "e1t": (("t", *across), halo(AREAS)[None] / 8e5),
            "e2t": (("t", *across), np.full((1, *lat.shape), 8e5)),
            "e3t_0": (("t", "z", *across), thickness(lat, lon)[None]),
            "tmask": (("t", "z", *across), wet(lat, lon)[None].astype("i1")),
            "umask": (("t", "z", *across), wet(lat, lon + 6)[None].astype("i1")),
        },
    )
    for run, a, year in runs:
        values = field(a, lat, lon, year, 0.0)
        about = THETA | {"coordinates": "time_centered nav_lat nav_lon"}
        variables = days(
            "time_centered", year, "time_centered_bounds", 0.5, 86400, "seconds", "time_counter"
        ) | {
            "nav_lat": (across, np.where(idle, -1.0, lat), NORTH),
            "nav_lon": (across, np.where(idle, -1.0, lon), EAST),
            "deptht": ("deptht", DEPTHS, METRES),
            "thetao": (("time_counter", "deptht", *across), values, about),
        }
        variables["time_counter"] = "time_counter", [0.0], {"axis": "T"}
        save(f"runs/{run}/ORCA_1y_{year}0101_{year}1231_grid_T.nc", variables)
    return LAT, LON, AREAS, True


def pop(runs):
    across = ("nlat", "nlon")
    for run, a, year in runs:
        about = {
            "units": "degC",
            "long_name": "Potential Temperature",
            "coordinates": "TLONG TLAT z_t time",
        }
        variables = days("time", year, "time_bound", stamp=1) | {
            "z_t": ("z_t", 100 * DEPTHS, {"units": "centimeters"} | DOWN),
            "dz": ("z_t", 100 * np.diff(EDGES), {"units": "centimeters"}),
            "TLAT": (across, LAT, NORTH),
            "TLONG": (across, LON % 360, EAST),
            "ULAT": (across, LAT + 4, NORTH),
            "ULONG": (across, LON % 360 + 6, EAST),
            "TAREA": (across, 1e4 * AREAS, {"units": "centimeter^2"}),
            "KMT": (across, levels(LAT, LON)),
            "REGION_MASK": (across, levels(LAT, LON) * (1 + (LAT > 0))),
            "TEMP": (("time", "z_t", *across), field(a, LAT, LON, year, 9.97e36), about),
        }
        stem, source = (
            f"runs/{run}/ocn/hist/b.e21.{run}.pop.h",
            "CCSM POP2, the CCSM Ocean Component",
        )
        save(f"{stem}.{year}.nc", variables, source=source)
        # CESM writes these two streams by default.
        surface = {"SST": (("time", *across), field(a, LAT, LON, year, 9.97e36)[:, 0])}
        save(f"{stem}.nday1.{year}-01-01.nc", days("time", year) | surface, source=source)
        save(f"{stem}.once.nc", {"TIDAL_ENERGY_FLUX": (across, 0 * LAT)}, source=source)
    return LAT, LON, AREAS, False


def mom5(runs):
    across = ("yt_ocean", "xt_ocean")
    axes = {"yt_ocean": ("yt_ocean", Y, NORTH), "xt_ocean": ("xt_ocean", X, EAST)}
    other = ("yu_ocean", "xu_ocean")
    grid = {
        "geolat_c": (other, LAT + 4, NORTH),
        "geolon_c": (other, LON + 6, EAST),
        "geolat_t": (across, LAT, NORTH),
        "geolon_t": (across, LON, EAST),
        "area_t": (across, AREAS, {"units": "m^2"}),
    }
    save("ocean_grid.nc", axes | grid)
    for run, a, year in runs:
        about = THETA | {"units": "K", "coordinates": "geolon_t geolat_t", "missing_value": -1e20}
        variables = (
            fms_days(year)
            | axes
            | {
                "st_ocean": ("st_ocean", DEPTHS, METRES | {"edges": "st_edges_ocean"}),
                "st_edges_ocean": ("st_edges_ocean", EDGES, METRES),
                "pot_temp": (
                    ("time", "st_ocean", *across),
                    field(a, LAT, LON, year, -1e20) + 273.15,
                    about,
                ),
            }
        )
        save(f"runs/{run}/output{year - 1999:03d}/ocean.nc", variables)
    return LAT, LON, AREAS, False


def mom6(runs):
    across, land = ("yh", "xh"), levels(LAT, LON) == 0
    axes = {
        "yh": ("yh", Y, NORTH | {"long_name": "h point nominal latitude"}),
        "xh": ("xh", X, EAST),
    }
    grid = {
        "geolat_u": (("yh", "xq"), LAT, NORTH),
        "geolon_u": (("yh", "xq"), LON + 6, EAST),
        "geolat": (across, np.where(land, 1e20, LAT), NORTH),
        "geolon": (across, np.where(land, 1e20, LON), EAST),
        "areacello": (across, AREAS, {"units": "m2"}),
        "wet": (across, 1.0 * ~land),
    }
    save("ocean_static.nc", axes | grid)
    for run, a, year in runs:
        about = THETA | {"cell_measures": "volume: volcello area: areacello"}
        variables = (
            fms_days(year)
            | axes
            | {
                "z_l": ("z_l", DEPTHS, METRES),
                "z_i": ("z_i", EDGES, METRES),
                "thetao": (("time", "z_l", *across), field(a, LAT, LON, year, 1e20), about),
                "volcello": (("time", "z_l", *across), (AREAS * thickness(LAT, LON))[None]),
            }
        )
        save(f"runs/{run}/{year}0101.ocean_annual_z.nc", variables)
    return LAT, LON, AREAS, True


def cornered(across, wrap=lambda values: values):
    return {
        "lat": (across, wrap(LAT), NORTH | {"bounds": "lat_bnds"}),
        "lon": (across, wrap(LON), EAST | {"bounds": "lon_bnds"}),
        **{
            f"{name}_bnds": ((*across, "nv4"), np.moveaxis(wrap(np.moveaxis(x, -1, 0)), 0, -1))
            for name, x in zip(("lat", "lon"), CORNERS, strict=True)
        },
    }


def mpi_om(runs):
    def wrap(values):
        return values[..., ::-1, np.r_[-1 : len(X), 0]]

    for run, a, year in runs:
        values = wrap(field(a, LAT, LON, year, -9e33))
        variables = cornered(("y", "x"), wrap) | {
            "time": ("time", [year * 1e4 + 1231.9999884], {"units": "day as %Y%m%d.%f"}),
            "depth": ("depth", DEPTHS, METRES),
            "thetao": (("time", "depth", "y", "x"), values, THETA | {"coordinates": "lon lat"}),
        }
        save(f"runs/{run}/{run}_mpiom_data_3d_ym_{year}0101_{year}1231.nc", variables)
    return LAT, LON, AREAS, False


def cmip(runs):
    across = ("j", "i")
    save("areacello.nc", cornered(across) | {"areacello": (across, AREAS, {"units": "m2"})})
    level = {"lev": ("lev", DEPTHS, METRES)}
    save("thkcello.nc", level | {"thkcello": (("lev", *across), thickness(LAT, LON))})
    for run, a, year in runs:
        about = THETA | {"coordinates": "lat lon", "cell_measures": "area: areacello"}
        values = {"thetao": (("time", "lev", *across), field(a, LAT, LON, year, 1e20), about)}
        save(
            f"runs/{run}/thetao_Oyr_gn_{year}-{year}.nc",
            days("time", year) | cornered(across) | level | values,
        )
    return LAT, LON, AREAS, True


def fesom(runs):
    nodes, faces = triangles()
    lat, lon = degrees(nodes)
    about = {
        "cf_role": "mesh_topology",
        "node_coordinates": "lon lat",
        "face_node_connectivity": "face_nodes",
    }
    mesh = {
        "fesom_mesh": ((), 0, about),
        "lat": ("nod2", lat, NORTH),
        "lon": ("nod2", lon, EAST),
        "nz": ("nz", EDGES, METRES),
        "nlevels_nod2D": ("nod2", levels(lat, lon) + 1),
        "face_nodes": (("n3", "elem"), faces.T + 1, {"start_index": 1}),
    }
    save("fesom.mesh.diag.nc", mesh)
    for run, a, year in runs:
        about = {"units": "C", "mesh": "fesom_mesh", "location": "node"}
        variables = {
            "time": ("time", [365 * 86400.0 - 900], {"units": f"seconds since {year}-01-01 0:0:0"}),
            "nz1": ("nz1", DEPTHS, METRES),
            "temp": (("time", "nod2", "nz1"), field(a, lat, lon, year, 0.0).swapaxes(1, 2), about),
        }
        save(f"runs/{run}/temp.fesom.{year}.nc", variables)
    return lat, lon, voronoi().calculate_areas() * RADIUS**2, False


def mpas(runs):
    cells = voronoi()
    (lat, lon), areas = degrees(cells.points), cells.calculate_areas() * RADIUS**2
    rings = [np.pad(np.add(ring, 1), (0, 8 - len(ring))) for ring in cells.regions]
    mesh = {
        f"{name}{where}": (size, np.radians(x % 360 if name == "lon" else x), RADIANS)
        for where, size, points in (
            ("Cell", "nCells", cells.points),
            ("Vertex", "nVertices", cells.vertices),
        )
        for name, x in zip(("lat", "lon"), degrees(points), strict=True)
    }
    mesh |= {
        "verticesOnCell": (("nCells", "maxEdges"), rings),
        "nEdgesOnCell": ("nCells", [len(ring) for ring in cells.regions]),
        "areaCell": ("nCells", areas, {"units": "m^2"}),
        "refBottomDepth": ("nVertLevels", EDGES[1:], {"units": "m"}),
        "maxLevelCell": ("nCells", levels(lat, lon)),
        "layerThickness": (("Time", "nCells", "nVertLevels"), thickness(lat, lon).T[None]),
    }
    save("mpaso.rst.nc", mesh)
    for run, a, year in runs:
        about = {"units": "degrees Celsius", "long_name": "potential temperature"}
        values = field(a, lat, lon, year, -1e34).swapaxes(1, 2)
        variables = {
            "xtime_startMonthly": ("Time", np.array([f"{year}-01-01_00:30:00"], "S64")),
            "xtime_endMonthly": ("Time", np.array([f"{year + 1}-01-01_00:00:00"], "S64")),
            "timeMonthly_avg_daysSinceStartOfSim": ("Time", [15.5], {"units": "days"}),
            "timeMonthly_avg_activeTracers_temperature": (
                ("Time", "nCells", "nVertLevels"),
                values,
                about,
            ),
        }
        path = f"runs/{run}/mpaso.hist.am.timeSeriesStatsMonthly.{year}-01-01.nc"
        save(path, variables, config_calendar_type="gregorian_noleap")
    return lat, lon, areas, True


def icon(runs):
    nodes, faces = triangles()
    corners = nodes[faces]
    lat, lon = degrees(corners.mean(axis=1))
    grid = {}
    for name, standard, centres, ends in zip(
        ("clat", "clon"), ("latitude", "longitude"), (lat, lon), degrees(corners), strict=True
    ):
        about = {
            "units": "radian",
            "standard_name": f"grid_{standard}",
            "bounds": f"{name}_vertices",
        }
        grid[name] = "cell", np.radians(centres), about
        grid[f"{name}_vertices"] = ("cell", "nv"), np.radians(ends), {"units": "radian"}
    save("icon_grid.nc", grid)
    for run, a, year in runs:
        variables = {
            "time": ("time", [(year + 1) * 1e4 + 101], {"units": "day as %Y%m%d.%f"}),
            "depth": ("depth", DEPTHS, METRES),
            "to": (
                ("time", "depth", "ncells"),
                field(a, lat, lon, year, 0.0),
                THETA | {"units": "C"},
            ),
            "wet_c": (("depth", "ncells"), 1.0 * wet(lat, lon)),
        }
        save(f"runs/{run}/oce_def_{year}0101T000000Z.nc", variables, title="ICON simulation")
    sides = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return lat, lon, np.linalg.norm(sides, axis=1) / 2 * RADIUS**2, False


# Each writes the runs, and returns the columns, their areas, and whether it has partial cells.
WRITERS = {
    "NEMO": nemo,
    "POP": pop,
    "MOM5": mom5,
    "MOM6": mom6,
    "MPI-OM": mpi_om,
    "FESOM": fesom,
    "MPAS-Ocean": mpas,
    "ICON": icon,
    "CMIP": cmip,
}
