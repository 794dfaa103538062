"""The ensemble's design."""

from dataclasses import dataclass, field, replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.stats.emulation.additive import can_leave_runs_out, is_one_at_a_time
from fieldcal.stats.emulation.holdout import (
    FOLDS,
    fixed_folds,
    folds_needed,
    is_gridded,
    value_groups,
)
from fieldcal.stats.priors import Parameter

# Settings are often quoted to four digits.
SAME_VALUE = 1e-3
CLUMP = 0.1


@dataclass(frozen=True)
class Design:
    """The runs in use. `rows` are their places in a table that may also list excluded ones.

    `named` runs have names from the table, or names `borrowed` from the first tracer's files.
    A design of several waves has each of them in `parts`. A wave's names may have a `prefix` that
    its files lack, and `elsewhere` are the other waves' runs, which may share its folder.
    `failed` has the values of those excluded runs at which the model failed. The user
    vouches for the `trusted` runs, however wrong their output looks.
    """

    runs: list[str]
    names: list[str]
    values: Array  # (run, parameter)
    rows: Array
    rows_in_table: int
    named: bool
    borrowed: bool = False
    excluded: list[str] = field(default_factory=list)  # in the table's order
    match: str = ""  # name or position, if the user has said which
    parts: "list[Design]" = field(default_factory=list)
    prefix: str = ""
    elsewhere: list[str] = field(default_factory=list)
    is_sample: bool = False
    failed: dict[str, list[float]] = field(default_factory=dict)
    trusted: list[str] = field(default_factory=list)

    @property
    def waves(self) -> "list[Design]":
        return self.parts or [self]

    @property
    def wave_rows(self) -> list[Array]:
        ends = np.cumsum([len(each.runs) for each in self.waves])
        return np.split(np.arange(len(self.runs)), ends[:-1])

    @property
    def has_own_names(self) -> bool:
        return self.named and not self.borrowed

    @property
    def table_runs(self) -> list[str]:
        kept, excluded, rows = iter(self.runs), iter(self.excluded), set(self.rows.tolist())
        names = (next(kept if row in rows else excluded) for row in range(self.rows_in_table))
        return [name.removeprefix(self.prefix) for name in names]

    def sample(self, chosen: Array) -> "Design":
        """The design of the runs that a mask keeps. The others count as excluded."""
        rows, kept = self.rows[chosen], set(self.where(chosen))
        in_use, left_out = iter(self.runs), iter(self.excluded)
        in_table = np.isin(np.arange(self.rows_in_table), self.rows)
        names = [next(in_use if is_used else left_out) for is_used in in_table]
        return replace(
            self,
            runs=self.where(chosen),
            values=self.values[chosen],
            rows=rows,
            excluded=[name for name in names if name not in kept],
            parts=[
                x.sample(chosen[of_wave])
                for x, of_wave in zip(self.parts, self.wave_rows, strict=False)
            ],
            is_sample=True,
        )

    def without(self, runs: list[str]) -> "Design":
        """Return the whole design, but for some runs that count as excluded."""
        kept = self.sample(~np.isin(self.runs, runs))
        parts = [replace(each, is_sample=False) for each in kept.parts]
        return replace(kept, parts=parts, is_sample=False)

    @property
    def is_trusted(self) -> Array:
        return np.isin(self.runs, self.trusted)

    def first_wave_with(self, chosen: Array) -> int:
        """Return the first wave, counted from 0, that has any of the runs that a mask picks."""
        return next(index for index, rows in enumerate(self.wave_rows) if chosen[rows].any())

    def where(self, chosen: Array) -> list[str]:
        """Return the names of the runs that a mask picks."""
        return [run for run, each in zip(self.runs, chosen, strict=True) if each]

    def column(self, name: str) -> Array:
        """Return one parameter's value in each run."""
        return self.values[:, self.names.index(name)]

    @property
    def varying(self) -> list[str]:
        """The emulator's inputs: a parameter that never changes is none."""
        return [name for name in self.names if np.ptp(self.column(name)) > 0]

    @property
    def inputs(self) -> Array:
        return np.column_stack([self.column(name) for name in self.varying])

    @property
    def failed_inputs(self) -> Array:
        values = np.reshape(list(self.failed.values()), (len(self.failed), len(self.names)))
        return values[:, [self.names.index(name) for name in self.varying]]

    def find(self, setting: dict[str, float]) -> int | None:
        """The row of the run at a setting of all the varying parameters, if there is one."""
        if not set(self.varying) <= set(setting) <= set(self.names):
            return None
        close = [np.isclose(self.column(n), v, rtol=SAME_VALUE, atol=0) for n, v in setting.items()]
        rows = np.flatnonzero(np.all(close, axis=0))
        return int(rows[0]) if rows.size else None

    def nearest(self, parameters: list[Parameter]) -> int:
        """The row of the run closest to the middle of the ranges and to the fixed values."""
        middle = np.array([parameter.low + parameter.high for parameter in parameters]) / 2
        return int(
            np.square((self.inputs - middle) / np.ptp(self.inputs, axis=0)).sum(axis=1).argmin()
        )


def check_for_papers_emulator(design: Design) -> None:
    """Refuse a design that the paper's emulator cannot follow.

    That emulator works on plain values, where a parameter that spans decades is one clump.
    """
    if is_one_at_a_time(design.inputs):
        raise InputError(
            "the design varies one parameter at a time, which the paper's emulator cannot follow. "
            "Choose `emulator: {method: validated}`, which adds up their effects."
        )
    for name in design.varying:
        column = design.column(name)
        low, high = column.min(), column.max()
        clumped = np.mean(column < low + CLUMP * (high - low))
        if low > 0 and high > 100 * low and clumped >= 0.4:
            raise InputError(
                f"{name} spans {np.log10(high / low):.1f} decades, with {clumped:.0%} of the runs "
                f"in the lowest {CLUMP:.0%} of its range. The paper's emulator cannot follow such "
                "a design: choose `emulator: {method: validated}`, which takes logarithms."
            )


def check_run_count(design: Design, components: float, setting: str, emulator: str) -> None:
    """Refuse a design that has too few runs for its parameters, or for so many components."""
    runs, fewest = len(design.runs), len(design.names) + 4
    if emulator == "validated" and design.varying and is_one_at_a_time(design.inputs):
        fewest = len(design.varying) + 1
    if runs < fewest:
        raise InputError(f"{runs} runs are too few for these parameters: give {fewest} or more.")
    if components >= runs:
        raise InputError(
            f"{runs} runs are too few for {components:g} components. Set {setting} to "
            f"{runs - 1} or fewer, or to a variance fraction such as 0.99."
        )


def all_free(parameters: list[Parameter], inputs: Array) -> list[Parameter]:
    """The fixed parameters set free, uniformly over the design's range."""
    return [
        each if each.free else replace(each, low=float(column.min()), high=float(column.max()))
        for each, column in zip(parameters, inputs.T, strict=True)
    ]


def only_free(parameters: list[Parameter], names: list[str], setting: Array) -> list[Parameter]:
    """Some parameters left as they are, and the others fixed at a run's setting."""
    return [
        each if each.name in names else replace(each, low=float(value), high=float(value))
        for each, value in zip(parameters, setting, strict=True)
    ]


def held_out_groups(
    design: Design, parameter: Parameter, most: int, is_eligible: Array | bool = True
) -> list[Array]:
    """Return all the runs at each of some values of a parameter, inside its range and the design.

    Only the values of the runs that `is_eligible` marks are chosen.
    """
    column = design.column(parameter.name)
    return value_groups(
        column, most, is_eligible & (column > parameter.low) & (column < parameter.high)
    )


def holdout_trials(
    design: Design, parameter: Parameter, folds: list[Array] | None = None
) -> dict[str, list[Array]]:
    """Return the groups of runs that test an emulator, by the words for each way of choosing them.

    The first way is as many of the `folds` as are needed. If a parameter's values repeat, a second
    leaves out whole values, between which the emulator has no runs to go by.
    """
    if not can_leave_runs_out(design.inputs):
        return {}
    runs = len(design.runs)
    trials = {"random runs": (folds or fixed_folds(runs))[: folds_needed(runs)]}
    if is_gridded(design.column(parameter.name)):
        trials[f"all runs at one {parameter.name}"] = held_out_groups(design, parameter, FOLDS)
    return {name: groups for name, groups in trials.items() if groups}
