"""Finding the runs that have plainly crashed, so that no emulator is ever fitted to them."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import Crash, CrashedRunsError, InputError, StrayRunError
from fieldcal.common.paths import shown
from fieldcal.common.wording import listing, trust
from fieldcal.ensemble.design import Design
from fieldcal.stats import oddities


@dataclass(frozen=True)
class CrashCheck:
    """The checks of one output of a design's runs. `paths` has the output's file in each wave.

    A plain crash raises `CrashedRunsError`. Whoever opened the study may then leave those runs out.
    """

    design: Design
    name: str
    paths: list[str]

    def _file_of(self, is_chosen: Array) -> str:
        return shown(self.paths[self.design.first_wave_with(is_chosen)])

    def refuse(self, has_crashed: Array, sign: str) -> None:
        """Refuse the runs that show a sign of a crash, unless most do, or the user trusts them."""
        has_crashed = has_crashed & ~self.design.is_trusted
        runs = self.design.where(has_crashed)
        if not runs or 2 * len(runs) > len(has_crashed):
            return
        finding = (
            f"{self._file_of(has_crashed)}: in the run {listing(runs)}, {self.name} {sign}, as "
            "after a crash."
        )
        raise CrashedRunsError(Crash(runs, finding), f"where {self.name} {sign}")

    def sizes(self, values: Array) -> None:
        """Refuse the runs whose value, or a field's most extreme one, dwarfs every other run's."""
        is_blown_up = oddities.blown_up(values) & ~self.design.is_trusted
        if not is_blown_up.any():
            return
        sign = (
            f"reaches {max(values[is_blown_up], key=abs):.3g}, against {np.median(values):.3g} in "
            "a typical run"
        )
        for wave, rows in enumerate(self.design.wave_rows[1:], 2):
            if len(rows) > 1 and is_blown_up[rows].all():
                raise InputError(
                    f"{self._file_of(is_blown_up)}: in wave {wave}, {self.name} {sign}. Give all "
                    f"waves the same units. {trust(self.design.waves[wave - 1].runs)}"
                )
        self.refuse(is_blown_up, sign)

    def strays(self, is_stray: Array) -> None:
        """Ask the user about a run that `oddities.strays` has found, unless they trust it."""
        for run in self.design.where(is_stray & ~self.design.is_trusted):
            finding = (
                f"{self._file_of(is_stray)}: in the run {run}, {self.name} is far from a smooth "
                "response that all the other runs follow closely, and would distort the emulator."
            )
            raise StrayRunError(run, finding)

    def copies(self, outputs: Array, groups: Array | None = None) -> None:
        """Refuse the runs that repeat another run. The arguments are as in `oddities.copies`."""
        design = self.design
        if not design.varying:
            return
        originals = oddities.copies(design.inputs, outputs, groups)
        names = [design.runs[x] for row, x in originals.items() if not design.is_trusted[row]]
        self.refuse(
            np.isin(np.arange(len(outputs)), list(originals)),
            f"repeats the run {listing(list(dict.fromkeys(names)))} despite other parameter values",
        )


def equal_groups(values: list[Array]) -> Array:
    """Return a number for each run, which is the same for runs whose values are all equal."""
    first_rows: dict[int, int] = {}
    return np.array([first_rows.setdefault(hash(x.tobytes()), row) for row, x in enumerate(values)])
