"""MPI-OM, the ocean of MPI-ESM."""

from fieldcal.files.cf.models.habits import Clock, Model, Names, Signs

MPI_OM = Model(
    "mpi-om",
    "MPI-OM",
    Signs(variables=("weto", "ddpo"), file_name=r".*_mpiom_.*"),
    Names(interfaces=(r"depth_?\d",), cell_thickness=("ddpo",), sea_masks=("weto",)),
    Clock(stamps_ends=True, units=r"day as .*", summary="stamps a mean on its period's last day"),
)
