"""Which stored run belongs to which row of the design, on all the evidence that both carry."""

from dataclasses import dataclass, field

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.labels import leave_out, listing
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.patterns import RUN
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs import run_names

# Tables and files round a parameter differently, by up to this share of its value and its range.
SAME_SETTING = 2e-3
_DECIDE = (
    "If both list the same runs in the same order, set `ensemble.match: position`. Otherwise give "
    "each run the same name in both."
)


@dataclass(frozen=True)
class Stored:
    """The runs of one source: their names if they have any, and parameter values by name."""

    count: int
    names: list[str]
    settings: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Pairing:
    """Where each run of the design is among the stored ones."""

    positions: list[int]
    by: str

    def examples(self, design: Design, stored: Stored, count: int = 3) -> list[str]:
        return [
            f"row {row + 1}{f' ({run})' * design.has_own_names} with stored run {position + 1}"
            + (f" ({stored.names[position]})" if stored.names else "")
            for row, run, position in zip(
                design.rows[:count], design.runs, self.positions, strict=False
            )
        ]


def _by_position(design: Design, stored: Stored, source: Source) -> Pairing:
    if stored.count != design.rows_in_table:
        raise source.fault(
            f"{stored.count} runs, but the design has {design.rows_in_table} rows, so they cannot "
            "be matched by position. Make the counts equal, or name the runs in both."
        )
    return Pairing([int(row) for row in design.rows], "position")


def _looked_up(keys: list[object], stored_keys: list[object]) -> list[int]:
    index = {key: position for position, key in enumerate(stored_keys)}
    return [index.get(key, -1) for key in keys]


def _same_names(table: list[str], names: list[str]) -> list[int]:
    """Each row's position, or -1."""
    exact = _looked_up([*table], [*names])
    mine, theirs = ([run_names.plain(name) for name in each] for each in (table, names))
    if len(set(mine)) < len(mine) or len(set(theirs)) < len(theirs):
        return exact
    return _looked_up([*mine], [*theirs])


def _complete(found: list[int], by: str, design: Design, stored: Stored, source: Source) -> Pairing:
    positions = [found[row] for row in design.rows]
    missing = [run for run, position in zip(design.runs, positions, strict=True) if position < 0]
    if 2 * len(missing) > len(design.runs):
        raise source.fault(
            f"its runs ({listing(stored.names, 3)}) are not the design's "
            f"({listing(missing, 3)}). {_DECIDE}"
        )
    if missing:
        raise source.fault(f"the run {listing(missing)} is missing. {leave_out(missing)}", missing)
    unused = [stored.names[n] for n in sorted(set(range(stored.count)) - set(found))]
    elsewhere = set(map(run_names.plain, design.elsewhere))
    if extra := [name for name in unused if run_names.plain(name) not in elsewhere]:
        source.warn(f"the run {listing(extra)} is not in the design, and is not used.")
    return Pairing(positions, by if design.has_own_names or found != sorted(found) else "position")


def _by_names(design: Design, stored: Stored, source: Source) -> Pairing:
    table, names = design.table_runs, stored.names
    found, by = _same_names(table, names), "name"
    mine, theirs = run_names.numbers(table), run_names.numbers(names)
    comparable = max(found) >= 0 or run_names.are_bare(table) or run_names.are_bare(names)
    if max(found) < 0 and mine and theirs and comparable:
        found, by = _looked_up([*mine], [*theirs]), "number"
    if design.match == "name":
        return _complete(found, by, design, stored, source)
    # A file's plain count may be no more than an index, and so may names borrowed from one.
    index = run_names.only_count(names) and RUN not in source.path and not run_names.are_bare(table)
    index |= not design.has_own_names and run_names.only_count(table) and by == "number"
    index &= stored.count == len(table)
    if mine and theirs and comparable and min(found) < 0:
        shift = min(theirs) - min(mine)
        fault = (
            f"it numbers its runs {min(theirs)} to {max(theirs)} and the design {min(mine)} to "
            f"{max(mine)}, so the numbering seems shifted"
        )
        if shift and sorted(theirs) == sorted(number + shift for number in mine):
            if index and theirs == [number + shift for number in mine]:
                return _by_position(design, stored, source)
            if index or any(found[row] < 0 for row in design.rows):
                raise source.fault(f"{fault}. {_DECIDE}")
            source.warn(f"{fault}, and each row may have its neighbour's run. {_DECIDE}")
    if index and min(found) < 0:
        if mine:
            source.warn(
                "its runs are only counted, and the design's numbers do not follow that count, so "
                "they are matched by position. Say `ensemble.match: position` if that is right."
            )
        return _by_position(design, stored, source)
    if index and found != sorted(found):
        source.warn(
            "runs are matched by the numbers in their names, which is not the order of the "
            "design's rows. Set `ensemble.match` to name if that is right, or else to position."
        )
    elif by == "number" and min(theirs or [1]) == 0 and 0 not in (mine or []):
        raise source.fault(
            f"its runs count from 0, and the design's ({listing(table, 3)}) may count from 1. If "
            "equal numbers are the same run, set `ensemble.match: name`; otherwise renumber one."
        )
    return _complete(found, by, design, stored, source)


def _agreement(design: Design, stored: Stored) -> tuple[list[str], Array]:
    """The parameters that the source has too, and (row, stored run) whether they all agree."""
    used, agree = [], np.ones((len(design.runs), stored.count), bool)
    for name, values in stored.settings.items():
        column = design.column(name)
        sizes = [np.abs(each[np.isfinite(each)]).max(initial=0.0) for each in (column, values)]
        if min(sizes) > 0:
            values = values * 10 ** np.rint(np.log10(sizes[0] / sizes[1]))  # other units
            slack = SAME_SETTING * (np.abs(column) + np.ptp(column))[:, None]
            same = np.abs(column[:, None] - values) <= slack
            # Otherwise it is another quantity of the same name.
            if same.any(axis=1).mean() > 0.8:
                used.append(name)
                agree &= same
    return used, agree


def _checked(pairing: Pairing, design: Design, stored: Stored, source: Source) -> Pairing:
    used, agree = _agreement(design, stored)
    wrong = ~agree[np.arange(len(agree)), pairing.positions]
    if not used or not wrong.any():
        return pairing
    runs = listing([run for run, bad in zip(design.runs, wrong, strict=True) if bad])
    if not agree[wrong].any():
        source.warn(f"its {listing(used)} differ from the design's in the run {runs}.")
        return pairing
    positions = agree.argmax(axis=1).tolist()
    unique = (agree.sum(axis=1) == 1).all() and len(set(positions)) == len(positions)
    if pairing.by == "position" and unique and not design.match:
        return Pairing(positions, "parameter values")
    raise source.fault(
        f"matched by {pairing.by}, the run {runs} has another run's {listing(used)} in this file. "
        "Give each run the same name and the same values in the design and in the file."
    )


def pair(design: Design, stored: Stored, source: Source) -> Pairing:
    if design.match == "position" or not design.named or not stored.names:
        return _checked(_by_position(design, stored, source), design, stored, source)
    return _checked(_by_names(design, stored, source), design, stored, source)
