"""POP, as in CESM. Its lengths are in cm, and each mean has bounds in `time_bound`."""

from fieldcal.files.cf.models.habits import Model, Names, Signs

POP = Model(
    "pop",
    "POP",
    Signs(
        attributes={"source": r".*\bPOP2?\b.*"},
        dimensions=("lat_aux_grid", "moc_z"),
        variables=("TLAT",),
        file_name=r".*\.pop\.h.*",
    ),
    Names(
        lat=("tlat",),
        lon=("tlong?",),
        other_lat=("ulat",),
        other_lon=("ulong?",),
        level_thickness=("dz",),
        cell_thickness=("dzt",),
        areas=("tarea",),
        floors=("kmt",),
        # The Eulerian mean, the bolus and the submesoscale flow.
        components=("moc_comp",),
    ),
)
