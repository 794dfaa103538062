"""Where a variable is, and what the user has said about it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fieldcal.common import logs, paths
from fieldcal.common.errors import InputError
from fieldcal.common.logs import Notice
from fieldcal.files.patterns import Period, matching_files


@dataclass(frozen=True)
class Overturning:
    """Where to take a streamfunction's maximum. One latitude is a range of no width."""

    latitude: tuple[float, float]
    min_depth: float
    density: float
    max_depth: float | None = None
    basin: Any = None
    components: str | None = None
    sign: int | None = None

    def __str__(self) -> str:
        south, north = self.latitude
        place = f"at {south:g}°N" if south == north else f"over {south:g} to {north:g}°N"
        floor = f" and above {self.max_depth:g} m" if self.max_depth else ""
        flow = "sum of components" if self.components else "mean"
        if self.sign == -1:
            flow += ", with its sign reversed,"
        return (
            f"the maximum of each year's {flow} {place}, below {self.min_depth:g} m{floor}; "
            f"any kg/s are converted at {self.density:g} kg/m³"
        )


@dataclass(frozen=True)
class Source:
    """`setting` is where the config describes the variable, so that messages can point to it."""

    path: str
    variable: str
    setting: str = "tracers"
    model: str | None = None
    units: str | None = None
    factor: float | None = None
    kind: str | None = None
    zero_is_missing: bool | None = None
    depth_units: str | None = None
    axes: dict[str, str] = field(default_factory=dict)
    years: tuple[int, int] | None = None
    years_setting: str = "ensemble.years"
    missing_value: list[float] | None = None
    mask: str | bool | None = None
    mask_keeps: float | None = None
    depths: list[float] | None = None
    nominal_axes: bool | None = None
    mean_over: dict[str, tuple[float, ...]] | None = None
    time_stamps: str | None = None
    time_units: str | None = None
    grid: list[str] = field(default_factory=list)
    select: dict[str, Any] = field(default_factory=dict)
    overturning: Overturning | None = None
    series_years: list[Period] | None = None  # in place of `years`, should it be a series
    regridding: str = "centres"
    potential_temperature: str = "unesco"  # the formula for in-situ observations
    numbers_in: str | None = None  # file or converted: the units of errors and the like
    is_difference: bool = False
    pattern: str = ""  # that `path` is one file of
    name: str = ""  # of the target, if not the variable's
    months: list[int] | None = None
    baseline: tuple[int, int] | None = None  # the years whose mean is subtracted
    wave_paths: list[str] = field(default_factory=list)  # in place of `path`, in each later wave
    error: float | str | None = None  # of observations: a number, or a variable's name
    tolerance: float = 0.0
    max_gaps: float = 0.0  # the share of its time steps that a cell may lack
    is_table: bool = False
    decimal: str | None = None  # of a table, as are the values of the rows to `keep`
    keep: dict[str, list[str]] = field(default_factory=dict)
    transform: str | None = None  # that the runs are emulated under, if one is stated
    coarsen: float | None = None  # the degrees of the boxes that a map is averaged over
    quantity: str | None = None  # temperature or salinity, if the runs are compared with the atlas
    store: str = ""  # the folder that keeps each run's reduced form
    reader: str = ""  # a hash of the code that reads it, without which nothing kept is trusted

    @property
    def paths_by_wave(self) -> list[str]:
        return [self.path, *self.wave_paths]

    def of_wave(self, index: int) -> "Source":
        """Return the source of one wave's files, counted from 0."""
        return replace(self, path=self.paths_by_wave[index], wave_paths=[])

    @property
    def field_periods(self) -> list[Period] | None:
        """The years that are read of a field; None for all."""
        return self._with_baseline([self.years] if self.years else None)

    @property
    def series_periods(self) -> list[Period] | None:
        return self._with_baseline(self.series_years)

    def _with_baseline(self, periods: list[Period] | None) -> list[Period] | None:
        return [*periods, self.baseline] if periods and self.baseline else periods

    @property
    def periods(self) -> list[Period]:
        """All the years that may be asked of it."""
        return [*(self.field_periods or []), *(self.series_periods or [])]

    def warn(self, warning: str | Notice) -> None:
        """Warn in the same words for every file of a pattern, so that it is said once."""
        notice = Notice(warning) if isinstance(warning, str) else warning
        logs.warn(replace(notice, file=paths.shown(self.pattern or self.path)))

    def fault(self, message: str, runs: Sequence[str] = (), cause: str = "") -> InputError:
        """Return an error that names this source's file. Leaving out the `runs` would mend it."""
        return InputError(f"{self.path}: {message}", runs, self.setting, cause)


def located(path: str) -> str:
    """Return a path with example:, ~ and the environment's variables filled in.

    A file's own name may have a $.
    """

    def value(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if not os.environ.get(name):
            raise InputError(
                f"the environment variable {name} is not set; set it, or write the path out"
            )
        return os.environ[name]

    if "$" in path and not matching_files(path):
        path = re.sub(r"\$(?:([A-Za-z_]\w*)|\{(?!run\}|season\})([A-Za-z_]\w*)\})", value, path)
    return path and paths.locate(path)
