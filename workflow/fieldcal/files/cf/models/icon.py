"""ICON. It gives a mean no bounds, and stamps it with the first instant of the next period."""

from fieldcal.files.cf.models.habits import Clock, Model, Names, Signs

ICON = Model(
    "icon",
    "ICON",
    Signs(
        attributes={"title": "ICON simulation", "uuidOfHGrid": ".*", "source": r".*\bicon\b.*"},
        variables=("clat", "wet_c", "prism_thick_c"),
    ),
    Names(
        lat=("clat",),
        lon=("clon",),
        interfaces=(r"depth_?\d", "depth_iface"),
        cell_thickness=("prism_thick_c",),
        areas=("cell_area",),
        sea_masks=("wet_c",),
    ),
    Clock(
        stamps_ends=True,
        units=r"day as .*|minutes since .*",
        summary="stamps a mean with its period's end",
    ),
)
