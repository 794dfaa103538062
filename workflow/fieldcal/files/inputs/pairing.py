"""Which stored run belongs to which row of the design, on all the evidence that both carry."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.wording import leave_out, listing
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs import run_names
from fieldcal.files.inputs.run_folders import RunRecord, read_record, runs_folder
from fieldcal.files.outputs.writing import stored_files
from fieldcal.files.patterns import RUN, pieces

# Tables and files round a parameter differently, by up to this share of its value and its range.
SAME_VALUES = 2e-3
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
        """Return the first few pairs in words."""
        pairs = []
        for row, run, position in zip(
            design.rows[:count], design.runs, self.positions, strict=False
        ):
            in_design = f" ({run})" if design.has_own_names else ""
            in_file = f" ({stored.names[position]})" if stored.names else ""
            pairs.append(f"row {row + 1}{in_design} with stored run {position + 1}{in_file}")
        return pairs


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


def _complete(
    matches: list[int], by: str, design: Design, stored: Stored, source: Source
) -> Pairing:
    positions = [matches[row] for row in design.rows]
    missing = [run for run, position in zip(design.runs, positions, strict=True) if position < 0]
    if 2 * len(missing) > len(design.runs):
        raise source.fault(
            f"its runs ({listing(stored.names, 3)}) are not the design's "
            f"({listing(missing, 3)}). {_DECIDE} Runs that failed go under `ensemble.failed`."
        )
    if missing:
        fault = f"the run {listing(missing)} is missing. {leave_out(missing)}"
        raise source.fault(fault, missing, "without output")
    unused = [stored.names[n] for n in sorted(set(range(stored.count)) - set(matches))]
    elsewhere = set(map(run_names.plain, design.elsewhere))
    if extra := [name for name in unused if run_names.plain(name) not in elsewhere]:
        source.warn(f"the run {listing(extra)} is not in the design, and is not used.")
    return Pairing(
        positions, by if design.has_own_names or matches != sorted(matches) else "position"
    )


class _Names:
    """The names of the table's rows beside those of the stored runs.

    `matches` has each row's stored position, or -1, as found `by` name or number.
    """

    def __init__(self, design: Design, stored: Stored, source: Source) -> None:
        self.design, self.stored, self.source = design, stored, source
        table, names = design.table_runs, stored.names
        self.matches, self.by = _same_names(table, names), "name"
        self.table_numbers = run_names.numbers(table) or []
        self.stored_numbers = run_names.numbers(names) or []
        share_a_name = max(self.matches) >= 0
        either_is_bare = run_names.are_bare(table) or run_names.are_bare(names)
        both_have_numbers = bool(self.table_numbers and self.stored_numbers)
        self.numbers_compare = both_have_numbers and (share_a_name or either_is_bare)
        if self.numbers_compare and not share_a_name:
            self.matches = _looked_up([*self.table_numbers], [*self.stored_numbers])
            self.by = "number"

    @property
    def all_match(self) -> bool:
        return min(self.matches) >= 0

    @property
    def may_be_an_index(self) -> bool:
        """Whether one side's names may only count its runs, and not say which is which."""
        table, names = self.design.table_runs, self.stored.names
        is_one_file = RUN not in self.source.path
        file_counts = is_one_file and run_names.only_count(names) and not run_names.are_bare(table)
        is_borrowed = not self.design.has_own_names and self.by == "number"
        table_counts = is_borrowed and run_names.only_count(table)
        return (file_counts or table_counts) and self.stored.count == len(table)

    @property
    def shift(self) -> int:
        """What turns all the table's numbers into the stored ones, or 0 if nothing does."""
        if self.all_match or not self.numbers_compare:
            return 0
        shift = min(self.stored_numbers) - min(self.table_numbers)
        shifted = sorted(number + shift for number in self.table_numbers)
        return shift if sorted(self.stored_numbers) == shifted else 0

    @property
    def is_shifted_in_order(self) -> bool:
        shift = self.shift
        return shift != 0 and self.stored_numbers == [x + shift for x in self.table_numbers]

    def refuse_shift(self) -> None:
        """Refuse numbers that are shifted, by which each row may get its neighbour's run."""
        in_file, in_table = self.stored_numbers, self.table_numbers
        raise self.source.fault(
            f"it numbers its runs {min(in_file)} to {max(in_file)} and the design {min(in_table)} "
            f"to {max(in_table)}, so the numbering seems shifted. {_DECIDE}"
        )

    def report_doubts(self) -> None:
        """Warn of an index in another order, or refuse counts that may start at 0 and at 1."""
        if self.may_be_an_index and self.matches != sorted(self.matches):
            self.source.warn(
                "runs are matched by the numbers in their names, which is not the order of the "
                "design's rows. Set `ensemble.match` to name if that is right, or else to position."
            )
        elif self.by == "number" and min(self.stored_numbers) == 0 and 0 not in self.table_numbers:
            raise self.source.fault(
                f"its runs count from 0, and the design's ({listing(self.design.table_runs, 3)}) "
                "may count from 1. If equal numbers are the same run, set `ensemble.match: name`; "
                "otherwise renumber one."
            )


def _by_names(design: Design, stored: Stored, source: Source) -> Pairing:
    """Pair runs by their names or numbers; or by position, if those are only an index."""
    names = _Names(design, stored, source)
    if design.match == "name":
        return _complete(names.matches, names.by, design, stored, source)
    if names.may_be_an_index and names.is_shifted_in_order:
        return _by_position(design, stored, source)
    if names.shift:
        names.refuse_shift()
    if names.may_be_an_index and not names.all_match:
        if names.table_numbers:
            source.warn(
                "its runs are only counted, and the design's numbers do not follow that count, so "
                "they are matched by position. Say `ensemble.match: position` if that is right."
            )
        return _by_position(design, stored, source)
    names.report_doubts()
    return _complete(names.matches, names.by, design, stored, source)


def _agreement(design: Design, stored: Stored) -> tuple[list[str], Array]:
    """The parameters that the source has too, and (row, stored run) whether they all agree."""
    used, agree = [], np.ones((len(design.runs), stored.count), bool)
    for name, values in stored.settings.items():
        column = design.column(name)
        sizes = [np.abs(each[np.isfinite(each)]).max(initial=0.0) for each in (column, values)]
        if min(sizes) > 0:
            values = values * 10 ** np.rint(np.log10(sizes[0] / sizes[1]))  # other units
            slack = SAME_VALUES * (np.abs(column) + np.ptp(column))[:, None]
            same = np.abs(column[:, None] - values) <= slack
            # Otherwise it is another quantity of the same name.
            if same.any(axis=1).mean() > 0.8:
                used.append(name)
                agree &= same
    return used, agree


def _checked(pairing: Pairing, design: Design, stored: Stored, source: Source) -> Pairing:
    used, agree = _agreement(design, stored)
    wrong = ~agree[np.arange(len(agree)), pairing.positions] & ~design.is_trusted
    if not used or not wrong.any():
        return pairing
    runs = listing([run for run, bad in zip(design.runs, wrong, strict=True) if bad])
    if not agree[wrong].any():
        raise source.fault(
            f"its {listing(used)} differ from the design's in the run {runs}. Correct the design; "
            "or if the design is right, list the run under `ensemble.trusted`."
        )
    positions = agree.argmax(axis=1).tolist()
    unique = (agree.sum(axis=1) == 1).all() and len(set(positions)) == len(positions)
    if pairing.by == "position" and unique and not design.match:
        return Pairing(positions, "parameter values")
    raise source.fault(
        f"matched by {pairing.by}, the run {runs} has another run's {listing(used)} in this file. "
        "Give each run the same name and the same values in the design and in the file."
    )


def _refuse_other_settings(design: Design, records: dict[str, RunRecord], source: Source) -> None:
    changed = [
        run
        for run, row in zip(design.runs, design.values, strict=True)
        for name, value in zip(design.names, row, strict=True)
        if run in records and isinstance(made := records[run].setting.get(name), int | float)
        if not math.isclose(made, value, rel_tol=SAME_VALUES)
    ]
    if changed:
        raise source.fault(
            f"the run {listing(list(dict.fromkeys(changed)))} was made at another setting than the "
            "design has. Put back the values of its setting.json."
        )


def _was_copied_in(pattern: str, folder: Path, record: RunRecord) -> bool:
    """Return whether a run has files of a pattern, and the model wrote none of them."""
    if not record.copied:
        return False
    paths = pieces(pattern.replace(RUN, folder.name))
    files = [os.path.relpath(file, folder) for path in paths for file in stored_files(path)]
    return bool(files) and set(files) <= set(record.copied)


def _check_records(design: Design, source: Source) -> None:
    """Refuse the output of runs that `fieldcal simulate` did not see finish."""
    if (folder := runs_folder(source.path)) is None:
        return
    folders = {run: folder / run.removeprefix(design.prefix) for run in design.runs}
    records = {run: record for run, each in folders.items() if (record := read_record(each))}
    if unended := [run for run, record in records.items() if not record.has_ended]:
        raise source.fault(
            f"the run {listing(unended)} has not ended, so any output may be half-written. Let "
            "`fieldcal simulate` finish it, or leave it out with `ensemble.exclude`."
        )
    if failed := [run for run, record in records.items() if record.state == "failed"]:
        raise source.fault(
            f"the model failed in {listing(failed)}. {leave_out(failed)}",
            failed,
            "that did not finish",
        )
    if stale := [run for run, x in records.items() if _was_copied_in(source.path, folders[run], x)]:
        raise source.fault(
            f"in the run {listing(stale)}, this file was only copied in, and the model did not "
            f"write it. {leave_out(stale)}",
            stale,
            "whose output was only copied in",
        )
    _refuse_other_settings(design, records, source)


def pair(design: Design, stored: Stored, source: Source) -> Pairing:
    """Return where each run of the design is among the stored ones, or refuse a doubtful match."""
    _check_records(design, source)
    if design.match == "position" or not design.named or not stored.names:
        return _checked(_by_position(design, stored, source), design, stored, source)
    return _checked(_by_names(design, stored, source), design, stored, source)
