"""NEMO, through XIOS. From its iom.F90, diaptr.F90 and domwri.F90."""

from fieldcal.files.cf.models.habits import Model, Names, Signs

NEMO = Model(
    "nemo",
    "NEMO",
    Signs(
        dimensions=("time_counter", "deptht", "depthw"),
        variables=("nav_lat", "nav_lat_grid_T", "zomsf"),
    ),
    Names(
        lat=("gphit", "nav_lat(_grid_t)?"),
        lon=("glamt", "nav_lon(_grid_t)?"),
        other_lat=("gphi[uvf]",),
        other_lon=("glam[uvf]",),
        level_thickness=("e3t_1d", "e3t_0"),
        cell_thickness=("e3t_0", "e3t"),
        areas=("e1e2t",),
        sea_masks=("tmask",),
        floors=("mbathy", "bottom_level"),
    ),
    # Since version 4 one `zomsf` holds these along `basin`, or only the first.
    basins=("global", "atlantic", "pacific", "indian", "indo-pacific"),
)
