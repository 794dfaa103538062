"""The trend that an ensemble's runs have in common, and what to say if it is a drift."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.wording import listing, pretty_units


@dataclass(frozen=True)
class CommonTrend:
    """The runs' mean `change` from their first year to their last, at a sample of cells.

    Those years are `years` apart, and the `cells` are positions in the flattened grid. `noise` is
    the variance of the mean change, and `variance` that of the runs' time means.
    """

    cells: Array
    change: Array
    noise: Array
    variance: Array
    years: float

    @classmethod
    def of(cls, cells: Array, changes: Array, means: Array, years: float) -> "CommonTrend":
        """Return what some runs' (run, cell) `changes` share, beside their time `means`."""
        noise = changes.var(axis=0, ddof=1) / len(changes)
        return cls(cells, changes.mean(axis=0), noise, means.var(axis=0, ddof=1), years)

    def sizes(self, weights: Array) -> tuple[float, float]:
        """Return the root mean squares of the trend and of the runs' spread, by some weights.

        Internal variability gives each run a trend of its own, whose share is subtracted.
        """
        square = np.average(self.change**2 - self.noise, weights=weights)
        variance = np.average(self.variance, weights=weights)
        return float(np.sqrt(max(square, 0))), float(np.sqrt(variance))


@dataclass(frozen=True)
class Drift:
    """A field whose runs `change` by more than their `spread`, over the years that are averaged.

    `shared` is the part of that change which the observations show too, if they are a record.
    """

    name: str
    units: str
    change: float
    spread: float
    shared: float | None

    def __str__(self) -> str:
        change, spread = (
            f"{size:.2g} {pretty_units(self.units)}".strip() for size in (self.change, self.spread)
        )
        observed = "The observations are one mean, so they cannot show whether that is forced."
        if self.shared is not None:
            observed = f"The observations show {self.shared:.0%} of that trend."
        return (
            f"{self.name} drifts: over the years that are averaged, the runs change by {change} "
            f"but spread by only {spread} (root mean squares over the volume). {observed} A good "
            "fit may only reward staying near the initial state. Run the model for longer, or "
            "average later `years`."
        )


def drift_caveats(drifts: list[Drift] | None) -> list[str]:
    """Return the sentence that stands beside an answer, if any field drifts."""
    if not drifts:
        return []
    return [
        f"The runs drift in {listing([each.name for each in drifts], 3)} by more than they "
        "differ, so a good fit may only reward staying near the initial state."
    ]
