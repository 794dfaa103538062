"""A model in Fortran under MPI, for `fieldcal simulate`."""

import shutil
from pathlib import Path

from stand_in_model import StandInModel
from support import command


def compiled(folder):
    command(["mpif90", "-fopenmp", Path(__file__).with_name("ocean.f90"), "-o", "ocean"], folder)
    return folder / "ocean"


class OceanModel(StandInModel):
    """It aborts at a mixing over 1, and at a negative one it stops with status 0 and no output."""

    def __init__(self, folder, program):
        self.folder = folder
        shutil.copy(program, folder)
        (folder / "input.nml").write_text("&physics mixing = {mixing} /\n")

    def describe(self, launcher, **keys):
        keys |= {"templates": ["input.nml"], "outputs": ["out.txt"]}
        super().describe(command=launcher + " {model_dir}/ocean", **keys)

    def design(self, *values):
        rows = [f"r{number},{mixing}" for number, mixing in enumerate(values, 1)]
        (self.folder / "design.csv").write_text("\n".join(["run,mixing", *rows]))

    def output(self, run):
        """The number of tasks, each one's threads, and the sum of the mixing over the tasks."""
        return list(map(float, (self.folder / "runs" / run / "out.txt").read_text().split()))
