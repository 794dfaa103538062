"""Where in the parameters' ranges the model's runs fail."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.wording import counted, listing, percent
from fieldcal.ensemble.design import Design
from fieldcal.stats.searching.allowed import Allowed

SURVEYED = 4096
# A parameter is named if its effect on the chance of failure is this share of the largest effect.
LEAST_INFLUENCE = 0.25


@dataclass(frozen=True)
class FailureRegion:
    """The region where runs fail, with its `share` of the prior.

    `sides` says whether runs fail at high, low or extreme values of each parameter that matters.
    `ranked` has all the free parameters, from the largest effect to the smallest.
    """

    share: float
    sides: dict[str, str]
    ranked: list[str]


def failure_region(allowed: Allowed) -> FailureRegion:
    """Return where runs fail, by how the chance changes as each parameter crosses its prior."""
    assert allowed.failures is not None
    places = allowed.despite_failures.spread(SURVEYED, np.random.default_rng(0))
    sides, influences = {}, {}
    for index, parameter in enumerate(allowed.free):
        is_moved = np.arange(places.shape[1]) == index
        low, middle, high = (
            allowed.failures.chance(allowed.at(np.where(is_moved, place, places))).mean()
            for place in (0.0, 0.5, 1.0)
        )
        influences[parameter.name] = change = np.ptp([low, middle, high])
        sides[parameter.name] = "high" if high > low else "low"
        if min(low, high) - middle > LEAST_INFLUENCE * change:
            sides[parameter.name] = "extreme"
    ranked = sorted(influences, key=lambda name: -influences[name])
    least = LEAST_INFLUENCE * influences[ranked[0]]
    share = float(allowed.may_fail(allowed.at(places)).mean())
    return FailureRegion(share, {x: sides[x] for x in ranked if influences[x] >= least}, ranked)


def failures_in_words(design: Design, allowed: Allowed) -> str:
    """Return how many runs failed and where, and what follows from that."""
    total = counted(len(design.runs) + len(design.failed), "run")
    count = f"{len(design.failed)} of the {total} failed"
    if allowed.failures is None:
        return f"{count}. With a `failures.max_chance` of 1, no setting is avoided."
    if not allowed.avoids_failures:
        return f"{count}. The failures look random, so no setting is avoided."
    region = failure_region(allowed)
    if not region.share:
        return f"{count}, but runs are unlikely to fail at the settings that this study allows."
    where = listing([f"{side} {name}" for name, side in region.sides.items()], 4)
    return (
        f"{count}, at {where}. Tuning and the next wave avoid the {percent(region.share)} of "
        f"settings where the chance of that is over {allowed.chance_limit:.0%}."
    )
