"""The years and months that a field stands for."""

from __future__ import annotations

from dataclasses import dataclass

from fieldcal.common.labels import listing
from fieldcal.common.seasons import MONTH_NAMES

WHOLE_YEAR = tuple(range(1, 13))


@dataclass(frozen=True)
class Dates:
    """A record's first and last whole year, and its calendar months, as far as its files tell.

    A record may allow a mean over only some of its years or months to be picked. A lone time stamp
    without bounds only suggests its month, which `is_guessed` then.
    """

    years: tuple[int, int] | None = None
    months: tuple[int, ...] = ()
    can_pick_years: bool = False
    can_pick_months: bool = False
    is_climatology: bool = False
    is_guessed: bool = False

    @property
    def years_in_words(self) -> str:
        return " to ".join(map(str, dict.fromkeys(self.years or ())))

    @property
    def months_in_words(self) -> str:
        if self.months == WHOLE_YEAR:
            return "all months"
        return listing([MONTH_NAMES[month - 1].title() for month in self.months], 12)

    def __str__(self) -> str:
        parts = [self.months_in_words, self.years_in_words]
        return " of ".join(part for part in parts if part)
