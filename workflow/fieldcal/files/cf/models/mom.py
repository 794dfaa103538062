"""MOM5 and MOM6, which both write through FMS."""

from fieldcal.files.cf.models.habits import Layers, Model, Names, Signs

# The Gregorian calendar of its time_manager.F90 has no switch in 1582.
FMS_CALENDARS = {"standard": "proleptic_gregorian"}

MOM5 = Model(
    "mom5",
    "MOM5",
    Signs(dimensions=("xt_ocean", "yt_ocean", "yu_ocean", "st_ocean")),
    Names(
        lat=("geolat_t", "y_t"),
        lon=("geolon_t", "x_t"),
        interfaces=("st_edges_ocean",),
        level_thickness=("dzt",),
        cell_thickness=("dzt", "dht"),
        areas=("area_t",),
        floors=("kmt",),
    ),
    calendars=FMS_CALENDARS,
)

# The layers' names are those of getCoordinateShortName in its MOM_regridding.F90.
MOM6 = Model(
    "mom6",
    "MOM6",
    Signs(dimensions=("xh", "yh", "yq", "zl", "z_l", "lath", "Layer")),
    Names(
        lat=("geolat",),
        lon=("geolon",),
        levels=("zl",),
        interfaces=("z_?i",),
        cell_thickness=("thkcello", "h"),
        sea_masks=("wet",),
    ),
    layers=Layers(
        moving=r"(Layer|Interface) (z-rho|hybrid|adaptive)", vanishing=r"Layer pseudo-depth.*"
    ),
    calendars=FMS_CALENDARS,
)
