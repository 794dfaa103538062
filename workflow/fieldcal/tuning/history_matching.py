"""History matching: the implausibility of parameter values, and the NROY (not ruled out) space."""

from dataclasses import dataclass

import numpy as np

from fieldcal.analysis.discrepancy.method import Member
from fieldcal.analysis.draws import Draws
from fieldcal.common.arrays import Array
from fieldcal.common.wording import percent
from fieldcal.ensemble.metrics import Reach
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.stats.searching.history import Ruling, field_implausibility
from fieldcal.stats.searching.optimum import best_allowed
from fieldcal.stats.searching.remaining import ENOUGH, LEAST_STATED, sample_remaining
from fieldcal.stats.seeds import generator
from fieldcal.tuning.misfits import Misfits
from fieldcal.tuning.reach import candidates, implausibilities


@dataclass(frozen=True)
class FittedFields:
    """The fields' emulator and fitted discrepancy, by which parameter values are ruled out."""

    processes: Processes
    members: list[Member]
    posterior: Draws

    def implausibility(self, points: Array) -> Array:
        """Return the implausibility of (point, parameter) values, at the median variances."""
        reduced = self.members[-1].reduced
        noise = reduced.noise(*self.posterior.typical_variances())[0]
        return field_implausibility(self.processes, reduced, noise, points)


@dataclass(frozen=True)
class Implausibility:
    """The implausibility by the stated errors of reachable targets, and by any `fields`."""

    misfits: Misfits
    emulator: MisfitEmulator
    reaches: list[Reach]
    ruling: Ruling
    fields: FittedFields | None = None

    def by_target(self, points: Array) -> dict[str, Array]:
        """Return each point's implausibility by every target that has a stated error."""
        return implausibilities(self.misfits, self.emulator, points) if self.reaches else {}

    def __call__(self, points: Array) -> Array:
        """Return the implausibility that decides whether each point is ruled out."""
        if not len(points):
            return np.zeros(0)
        by_target = self.by_target(points)
        counted = [by_target[each.target] for each in self.reaches if each.reachable]
        if self.fields:
            counted.append(self.fields.implausibility(points))
        return self.ruling.overall(counted, len(points))

    def keeps(self, points: Array) -> Array:
        """Return whether each point is not ruled out."""
        return self(points) <= self.ruling.cutoff


@dataclass(frozen=True)
class NroySpace:
    """A sample of the parameter values that are not ruled out yet, and their `share` of the prior.

    If there are points but the share is 0, the share is too small to be measured.
    """

    points: Array
    share: float


def nroy_share(share: float) -> str:
    """Return the NROY space's share of the prior in words."""
    if share < LEAST_STATED:
        return f"under {percent(LEAST_STATED)}"
    return f"about {percent(share)}" if share < 0.01 else percent(share)


def _survivor(
    implausibility: Implausibility, allowed: Allowed, points: Array, values: Array
) -> Array | None:
    """Return a point that is not ruled out: the best of `points`, or one found from them."""
    best = points[values.argmin()]
    if values.min() > implausibility.ruling.cutoff:
        best = best_allowed(implausibility, allowed, points, values)
    return best if implausibility.keeps(best[None])[0] else None


def nroy_space(
    implausibility: Implausibility, allowed: Allowed, promising: Array, seed: int
) -> NroySpace:
    """Return a sample of the allowed parameter values that are not ruled out, however few.

    If draws from the prior give too few, the sample grows from the best `promising` point.
    """
    cutoff = implausibility.ruling.cutoff

    def distance(probabilities: Array) -> Array:
        points = allowed.at(probabilities)
        return np.where(allowed.contains(points), implausibility(points) / cutoff, np.inf)

    places = candidates(allowed, seed)
    is_allowed = allowed.contains(allowed.at(places))
    places, start = places[is_allowed], None
    values = distance(places)
    if np.sum(values <= 1) < ENOUGH:
        promising = allowed.nearest(promising)
        points = np.vstack([promising[allowed.contains(promising)], allowed.at(places)])
        if (
            survivor := _survivor(implausibility, allowed, points, implausibility(points))
        ) is not None:
            start = np.clip(allowed.probabilities(survivor[None])[0], 1e-9, 1 - 1e-9)
    remaining = sample_remaining(distance, places, values, start, generator(seed, "left"))
    return NroySpace(allowed.at(remaining.places), remaining.share * float(is_allowed.mean()))
