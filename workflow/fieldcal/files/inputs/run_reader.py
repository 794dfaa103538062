"""Reading runs: from their kept form if they have one, and otherwise from their files."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path

from fieldcal.common import logs
from fieldcal.common.errors import HugeValueError, InputError
from fieldcal.files.cf.grid.layout import Shared
from fieldcal.files.cf.record import RecordFile
from fieldcal.files.cf.reduction.readings import Finisher, Reading
from fieldcal.files.cf.reduction.reducing import Reduction, completed, reduce, stretches
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.views import held_open
from fieldcal.files.cf.time.stamps import Stamps
from fieldcal.files.cf.time.years_covered import warn_of_period, whole_span
from fieldcal.files.cf.values.units import Conversion
from fieldcal.files.cf.variable import Variable, open_variable
from fieldcal.files.inputs.kept import KeptRuns, fetch, keep, place_of

# The position of a run in files of its own.
ALONE = [0]


def _reduction(variable: Variable, positions: list[int]) -> Reduction[KeptRuns]:
    """Reduce some runs. Whoever takes this through its files collects the warnings."""
    years = variable.source.years
    warn_of_period(variable)
    reduced = yield from reduce(variable, positions, years, with_trends=True)
    span = whole_span(variable) if years is None else None
    return KeptRuns(reduced, variable.signature, span, [])


def _finished(runs: KeptRuns, notices: list[logs.Notice], place: Path | None) -> KeptRuns:
    """Reduced runs with their warnings, which are also saved if they have a place."""
    runs = replace(runs, notices=list(dict.fromkeys(notices)))
    if place:
        keep(place, runs)
    return runs


def _reduce_and_keep(variable: Variable, positions: list[int], place: Path | None) -> KeptRuns:
    notices: list[logs.Notice] = []
    with logs.withheld(notices):
        runs = completed(_reduction(variable, positions))
    return _finished(runs, notices, place)


class RunReader:
    """Gives the readings of one source's runs, with one guess at their units."""

    def __init__(self) -> None:
        self.shared = Shared(measured=True)
        self.conversions: dict[str, Conversion] = {}
        self.finisher: Finisher | None = None

    def _readings(self, kept: KeptRuns, source: Source) -> Iterator[Reading]:
        assert self.finisher
        for notice in kept.notices:
            source.warn(notice)
        is_reversed = any(notice.is_reversed for notice in kept.notices)
        for reading in self.finisher.readings(kept.reduced, source):
            yield replace(reading, span=kept.span, is_reversed=is_reversed)

    def _is_ready_for(self, signature: str) -> bool:
        return self.finisher is not None and self.finisher.signature == signature

    def of_run(self, source: Source) -> Reading:
        """The run in a source's files. Once it is kept, they are opened only for a new grid."""
        place = place_of(source, ALONE)
        kept = fetch(place)
        if kept is None or not self._is_ready_for(kept.signature):
            self.shared.stamps.clear()
            with open_variable(source, False, source.quantity, self.shared) as variable:
                kept = kept or _reduce_and_keep(variable, ALONE, place)
                if not self._is_ready_for(kept.signature):
                    self.finisher = Finisher(variable, self.conversions)
        return next(self._readings(kept, source))

    def of_file(self, source: Source, positions: list[int]) -> Iterator[tuple[int, Reading]]:
        """Yield each position in a file of several runs, and the run there.

        A `HugeValueError` comes last, with all the runs that hold the value, or over half of them.
        """
        huge: HugeValueError | None = None
        with open_variable(source, True, source.quantity, self.shared) as variable:
            self.finisher = Finisher(variable, self.conversions)
            for stretch in stretches(positions, variable.runs_at_once):
                place = place_of(source, stretch)
                try:
                    kept = fetch(place) or _reduce_and_keep(variable, stretch, place)
                except HugeValueError as error:
                    error.positions += huge.positions if huge else []
                    huge = error
                    if 2 * len(huge.positions) > len(positions):
                        break
                else:
                    yield from zip(stretch, self._readings(kept, source), strict=True)
        if huge:
            raise huge


class _Reader:
    """One variable of one run on its way through the files. `file` is the next that it reads."""

    def __init__(self, source: Source, place: Path, shared: Shared) -> None:
        self.place = place
        self.notices: list[logs.Notice] = []
        self.steps = self._steps(source, shared)
        self.file: RecordFile | None = None
        self.has_failed = False

    def _steps(self, source: Source, shared: Shared) -> Reduction[KeptRuns]:
        with open_variable(source, False, source.quantity, shared) as variable:
            return (yield from _reduction(variable, ALONE))

    def advance(self) -> None:
        """Read a file, and keep the result if it was the last."""
        self.file = None
        try:
            with logs.withheld(self.notices):
                self.file = next(self.steps)
        except StopIteration as end:
            _finished(end.value, self.notices, self.place)
        except InputError:
            self.has_failed = True


class Attempt(Enum):
    """What came of reading a run."""

    KEPT = auto()
    FAILED = auto()


def keep_run(sources: list[Source], shared: list[Shared]) -> Attempt:
    """Reduce several variables of one run in one pass over its files, unless they are kept.

    A fault is left for `RunReader` to meet, which can tell how many of the runs have it.
    """
    readers: dict[Path, _Reader] = {}
    stamps: dict[tuple[str | None, ...], Stamps] = {}
    for source, of_source in zip(sources, shared, strict=True):
        of_source.stamps = stamps
        if (place := place_of(source, ALONE)) and not place.exists():
            readers[place] = _Reader(source, place, of_source)
    _in_one_pass(list(readers.values()))
    return Attempt.FAILED if any(x.has_failed for x in readers.values()) else Attempt.KEPT


def _in_one_pass(readers: list[_Reader]) -> None:
    with ExitStack() as stack:
        for reader in readers:
            stack.callback(reader.steps.close)
            reader.advance()
        while waiting := [(x.file.date, x.file.path) for x in readers if x.file]:
            _, path = min(waiting)
            with held_open(path):
                for reader in readers:
                    if reader.file and reader.file.path == path:
                        reader.advance()


def keep_part_of_file(source: Source, positions: list[int], part: range) -> None:
    """Reduce those of a file's wanted runs whose stretch begins in a part of it."""
    with open_variable(source, True, source.quantity, Shared()) as variable:
        for stretch in stretches(positions, variable.runs_at_once):
            if stretch[0] in part and (place := place_of(source, stretch)) and not place.exists():
                with suppress(HugeValueError):  # `RunReader` can tell how many runs have it.
                    _reduce_and_keep(variable, stretch, place)
