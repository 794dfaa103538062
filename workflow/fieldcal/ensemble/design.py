"""The ensemble's design."""

from dataclasses import dataclass, field, replace

import numpy as np

from fieldcal.common.arrays import Array

# Parameter values are often quoted to four digits.
SAME_VALUE = 1e-3
# Values that differ by less than this share of the design's range are the same.
ROUNDING = 1e-4


@dataclass(frozen=True)
class Design:
    """The runs in use. `rows` are their places in a table that may also list excluded ones.

    `named` runs have names from the table, or names `borrowed` from the first field's files.
    A design of several waves has each of them in `parts`. A wave's names may have a `prefix` that
    its files lack, and `elsewhere` are the other waves' runs, which may share its folder.
    `failed` has the values of those excluded runs at which the model failed. The user
    vouches for the `trusted` runs, however wrong their output looks. The `whole` columns are
    written without a decimal point, so the model may read them as integers.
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
    whole: list[str] = field(default_factory=list)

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
    def constants(self) -> dict[str, float]:
        return {
            name: float(self.column(name)[0]) for name in self.names if name not in self.varying
        }

    @property
    def inputs(self) -> Array:
        return np.column_stack([self.column(name) for name in self.varying])

    @property
    def failed_inputs(self) -> Array:
        values = np.reshape(list(self.failed.values()), (len(self.failed), len(self.names)))
        return values[:, [self.names.index(name) for name in self.varying]]

    def are_same(self, first: Array, second: Array) -> Array:
        """Return whether (point, input) values are the same in each row, but for rounding."""
        is_near = np.abs(first - second) <= ROUNDING * np.ptp(self.inputs, axis=0)
        return np.asarray(is_near.all(axis=1))

    def find(self, setting: dict[str, float]) -> int | None:
        """Return the row of the run with these values of all the varying parameters, if any."""
        if not set(self.varying) <= set(setting) <= set(self.names):
            return None
        close = [np.isclose(self.column(n), v, rtol=SAME_VALUE, atol=0) for n, v in setting.items()]
        rows = np.flatnonzero(np.all(close, axis=0))
        return int(rows[0]) if rows.size else None
