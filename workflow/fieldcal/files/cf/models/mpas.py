"""MPAS-Ocean. From its Registry.xml. Dates are text, and means have a first and a last one."""

from fieldcal.files.cf.models.habits import Model, Names, Signs

MPAS = Model(
    "mpas",
    "MPAS-Ocean",
    Signs(attributes={"model_name": "mpas"}, dimensions=("nCells", "nVertLevels")),
    Names(
        lat=("latcell",),
        lon=("loncell",),
        other_lat=("lat(vertex|edge)",),
        other_lon=("lon(vertex|edge)",),
        in_radians=("(lat|lon)(cell|vertex|edge)", ".*binboundarymocstreamfunction"),
        levels=("nvertlevels",),
        level_bottoms=("refbottomdepth",),
        level_thickness=("reflayerthickness",),
        cell_thickness=("restingthickness", ".*layerthickness"),
        areas=("areacell",),
        floors=("maxlevelcell",),
        streamfunction_lat=(".*binboundarymocstreamfunction",),
    ),
    units={"grams salt per kilogram seawater": "g/kg"},
)
