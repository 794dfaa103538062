"""Which of a record's files to read, and in what order.

Their names say which to open, and their headers whether the names can be trusted.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from fieldcal.files import patterns
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.calendars import DAY
from fieldcal.files.cf.time.stamps import Stamps
from fieldcal.files.cf.time.steps import steps_of
from fieldcal.files.patterns import Period

ROUNDING = 0.1 * DAY


def _starts_in(stamps: Stamps, year: int) -> bool:
    """Whether a file's first step is in a year. Its stamp may be that year's last instant."""
    first = stamps.span[0]
    if stamps.bounds is None and year <= first <= year + 1 + ROUNDING:
        return True
    return int(first + DAY) == year


class Timeline:
    """`files` are those of the opened ones that the periods need, by date."""

    def __init__(
        self,
        opened: dict[str, Stamps],
        named: dict[str, Period],
        periods: list[Period] | None,
        source: Source,
    ) -> None:
        self.periods, self.source = periods, source
        self.names_are_dates = bool(named) and all(
            _starts_in(stamps, named[path][0]) for path, stamps in opened.items()
        )
        years = np.concatenate([each.years for each in opened.values()])
        starts = [first for first, _ in named.values()] if self.names_are_dates else []
        gaps = np.append(np.diff(np.unique(years)), np.diff(np.unique(starts)))
        # How far a step without bounds is from the next.
        self.step = float(gaps.min()) if gaps.size else 1.0
        ordered = sorted(opened.items(), key=lambda pair: pair[1].span)
        self.files = dict([pair for pair in ordered if self._is_needed(pair[1])] or ordered)
        self._refuse_mixtures()
        self.stamps = Stamps.joined(list(self.files.values()))

    def _is_wanted(self, start: float, end: float) -> bool:
        return not self.periods or any(start < b + 1 and end >= a for a, b in self.periods)

    def _is_needed(self, stamps: Stamps) -> bool:
        if stamps.repeats is not None:
            return True  # `climatologies` chooses among their steps
        reach = self.step if stamps.bounds is None else -ROUNDING
        return self._is_wanted(stamps.span[0] - reach, stamps.span[1] + reach)

    def _refuse_mixtures(self) -> None:
        calendars = {stamps.calendar: path for path, stamps in self.files.items()}
        if len(calendars) > 1:
            listed = " and ".join(f"{name} in {path}" for name, path in calendars.items())
            raise self.source.fault(f"the calendar is {listed}. Narrow the * to one record.")
        for (first, before), (second, after) in pairwise(self.files.items()):
            start, end = after.span[0], min(before.span[1], after.span[1])
            # Bounds may touch, but two stamps may not even coincide.
            have_bounds = before.bounds is not None and after.bounds is not None
            if end - start > (ROUNDING if have_bounds else -1e-9) and after.repeats is None:
                raise self.source.fault(
                    f"{first} and {second} overlap from year {start:.6g} to {end:.6g}, as after a "
                    "restart. Remove the repeated steps, or narrow the * to one record."
                )

    def holds_ends(self) -> bool:
        """Return whether its steps take in the start and the end of every period."""
        low, high = steps_of(self.stamps, self.source).bounds.T
        ends = [x for a, b in self.periods or [] for x in (a + 3 * DAY, b + 1 - 3 * DAY)]
        return all(((low <= end) & (end <= high)).any() for end in ends)

    def _lacks_steps_between(self, before: Stamps, after: Stamps) -> bool:
        start, end = before.span[1], after.span[0]
        if before.bounds is not None and after.bounds is not None:
            return end - start > 2 * ROUNDING and self._is_wanted(start + ROUNDING, end - ROUNDING)
        if end - start <= 1.6 * self.step:
            return False
        # Months are up to three days longer than `step`.
        is_monthly = 20 * DAY < self.step < 32 * DAY
        inset = self.step + 3.5 * DAY if is_monthly else self.step
        nudge = -self.step / 2 if after.marks == "end" else 1e-6
        first_missing, last_missing = start + inset + nudge, end - inset + nudge
        return self._is_wanted(first_missing, last_missing)

    def gap(self) -> str:
        """What to say of the first gap that lies in the periods, if there is one."""
        for (first, before), (second, after) in pairwise(self.files.items()):
            if self._lacks_steps_between(before, after):
                return (
                    f"{self.source.variable} has a gap from year {before.span[1]:.6g} to "
                    f"{after.span[0]:.6g}, between {first} and {second}. Add the missing file, or "
                    "ask for years on one side."
                )
        return ""


def find_timeline(
    files: list[str], periods: list[Period] | None, read: Callable[[str], Stamps], source: Source
) -> Timeline:
    """Return the files that the periods need, opening as few as their names allow."""
    named = dict(zip(files, patterns.named_years(files) or [], strict=False))
    likely = patterns.named_within(files, periods)
    near = np.convolve(np.isin(files, likely), [1, 1, 1])[1:-1]
    beside = [path for path, is_near in zip(files, near, strict=True) if is_near]
    opened: dict[str, Stamps] = {}
    for tried in (likely, beside, files):
        opened |= {path: read(path) for path in tried if path not in opened}
        if all(stamps.repeats is not None for stamps in opened.values()):
            opened |= {path: read(path) for path in files if path not in opened}
            return Timeline(opened, named, periods, source)
        timeline = Timeline(opened, named, periods, source)
        if timeline.names_are_dates:
            has_all_there_is = timeline.holds_ends() or tried is beside
        else:
            has_all_there_is = timeline.holds_ends() and not timeline.gap()
        if has_all_there_is:
            break
    if gap := timeline.gap():
        raise source.fault(gap)
    return timeline
