"""Models with few habits beyond their names."""

from fieldcal.files.cf.models.habits import Clock, Model, Names, Signs

CMIP = Model(
    "cmip",
    "CMOR, for CMIP",
    Signs(attributes={"mip_era": ".*", "cmor_version": ".*"}),
    Names(cell_thickness=("thkcello",), areas=("areacello",), sea_masks=("sftof",)),
)
ROMS = Model(
    "roms",
    "ROMS",
    Signs(dimensions=("eta_rho", "s_rho")),
    Names(lat=("lat_rho",), lon=("lon_rho",), sea_masks=("mask_rho",)),
)
UVIC = Model(
    "uvic",
    "UVic ESCM",
    Signs(variables=("T_avgper",)),
    clock=Clock(
        summary="stamps the middle of a mean, and gives its length in T_avgper", lengths="T_avgper"
    ),
)
VEROS = Model("veros", "Veros", Signs(attributes={"veros_version": ".*"}), marks_land=True)
# What files of any origin may call things.
COMMON_NAMES = Names(
    lat=("lat(itude)?",),
    lon=("lon(gitude)?",),
    levels=("pres(sure)?", r"plev\d*"),
    interfaces=("depth_edges",),
    areas=("area_?t", "area_?cell", "cell_?area", "area"),
    sea_masks=("(sea|ocean)_?mask",),
)
MPI_OM = Model(
    "mpi-om",
    "MPI-OM",
    Signs(variables=("weto", "ddpo"), file_name=r".*_mpiom_.*"),
    Names(interfaces=(r"depth_?\d",), cell_thickness=("ddpo",), sea_masks=("weto",)),
    Clock(stamps_ends=True, units=r"day as .*", summary="stamps a mean on its period's last day"),
)
