"""The years and months that a field stands for."""

from dataclasses import dataclass

from fieldcal.common.seasons import MONTH_NAMES
from fieldcal.common.wording import listing

WHOLE_YEAR = tuple(range(1, 13))
# A record that begins before this year counts a model's own years.
FIRST_CALENDAR_YEAR = 1500


@dataclass(frozen=True)
class Dates:
    """A record's first and last whole year, and its calendar months, as far as its files tell.

    A record may allow a mean over only some of its years or months to be picked. A lone time stamp
    without bounds only suggests its month, which `is_guessed` then.

    A record without a whole year gives the years that it touches. A record `has_spare_steps` if it
    goes beyond its whole years; or if it has none, and yet holds some month twice.
    """

    years: tuple[int, int] | None = None
    months: tuple[int, ...] = ()
    can_pick_years: bool = False
    can_pick_months: bool = False
    is_climatology: bool = False
    is_guessed: bool = False
    has_spare_steps: bool = False

    @property
    def is_uneven(self) -> bool:
        """Whether this is a short mean, such as of 16 months, in which some months count twice."""
        is_short = self.years is not None and self.years[1] - self.years[0] <= 1
        return is_short and self.has_spare_steps and not self.can_pick_years

    @property
    def may_span_years(self) -> bool:
        """Whether these are the dates of a record that is not known to lie within one year."""
        return bool(self.months) and (self.years is None or self.years[1] > self.years[0])

    @property
    def years_in_words(self) -> str:
        years = " to ".join(map(str, dict.fromkeys(self.years or ())))
        return f"{years}, with some months twice" if self.is_uneven else years

    @property
    def months_in_words(self) -> str:
        if self.months == WHOLE_YEAR:
            return "all months"
        return listing([MONTH_NAMES[month - 1].title() for month in self.months], 12)

    def __str__(self) -> str:
        parts = [self.months_in_words, self.years_in_words]
        return " of ".join(part for part in parts if part)
