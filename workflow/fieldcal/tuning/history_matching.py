"""History matching over all targets: how implausible a setting is, and which ones are left."""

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
from fieldcal.stats.searching.history import Ruling, implausibility
from fieldcal.stats.searching.optimum import best_allowed
from fieldcal.stats.searching.remaining import ENOUGH, LEAST_STATED, sample_remaining
from fieldcal.stats.seeds import generator
from fieldcal.tuning.misfits import Misfits
from fieldcal.tuning.reach import candidates, implausibilities


@dataclass(frozen=True)
class FittedFields:
    """The fields' emulator and discrepancy, by which calibration rules settings out."""

    processes: Processes
    members: list[Member]
    posterior: Draws

    def implausibility(self, points: Array) -> Array:
        """Return the implausibility of (point, parameter) settings, at the typical variances."""
        reduced = self.members[-1].reduced
        noise = reduced.noise(*self.posterior.typical_variances())[0]
        return implausibility(self.processes, reduced, noise, points)


@dataclass(frozen=True)
class Judge:
    """It goes by the stated errors of the targets within reach, and by any fitted `fields`."""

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
class Left:
    """A sample of the settings not ruled out, and their `share` of the priors.

    A share of 0 beside some points is too small to be measured.
    """

    points: Array
    share: float


def share_left(share: float) -> str:
    """Return in words the share of some settings that are left."""
    if share < LEAST_STATED:
        return f"under {percent(LEAST_STATED)}"
    return f"about {percent(share)}" if share < 0.01 else percent(share)


def _survivor(judge: Judge, allowed: Allowed, points: Array, values: Array) -> Array | None:
    """The least implausible of some points; or failing that, what a search from them finds."""
    best = points[values.argmin()]
    if values.min() > judge.ruling.cutoff:
        best = best_allowed(judge, allowed, points, values)
    return best if judge.keeps(best[None])[0] else None


def what_is_left(judge: Judge, allowed: Allowed, promising: Array, seed: int) -> Left:
    """Return a sample of the allowed settings that are not ruled out, however few they are.

    It grows outward from the best of some `promising` settings, if the priors give too few.
    """
    cutoff = judge.ruling.cutoff

    def distance(probabilities: Array) -> Array:
        points = allowed.at(probabilities)
        return np.where(allowed.contains(points), judge(points) / cutoff, np.inf)

    places = candidates(allowed, seed)
    is_allowed = allowed.contains(allowed.at(places))
    places, start = places[is_allowed], None
    values = distance(places)
    if np.sum(values <= 1) < ENOUGH:
        promising = allowed.nearest(promising)
        points = np.vstack([promising[allowed.contains(promising)], allowed.at(places)])
        if (survivor := _survivor(judge, allowed, points, judge(points))) is not None:
            start = np.clip(allowed.probabilities(survivor[None])[0], 1e-9, 1 - 1e-9)
    remaining = sample_remaining(distance, places, values, start, generator(seed, "left"))
    return Left(allowed.at(remaining.places), remaining.share * float(is_allowed.mean()))
