"""The parameter values that a study allows, from its config and the runs that failed."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.ensemble.design import Design
from fieldcal.stats.priors import Parameter
from fieldcal.stats.searching.allowed import MOST_TRIED, Allowed
from fieldcal.stats.searching.constraints import Constraint
from fieldcal.stats.searching.failures import Failures

# The constraints must leave so many of the points that are tried.
FEWEST_KEPT = 100


@dataclass(frozen=True)
class Restrictions:
    """The config's priors and constraints. A `max_chance` of 1 avoids no failing region."""

    parameters: list[Parameter]
    constraints: list[Constraint]
    max_chance: float = 1.0

    def allowed(self, design: Design) -> Allowed:
        """Return the parameter values that keep these restrictions, given the runs that failed."""
        failures = None
        if design.failed and self.max_chance < 1:
            failures = Failures.fit(design.inputs, design.failed_inputs)
        return Allowed(
            self.parameters, self.constraints, design.constants, failures, self.max_chance
        )


def check_constraints(
    allowed: Allowed, origin: str = "The config", fewest: int = FEWEST_KEPT
) -> None:
    """Refuse constraints that leave hardly any of the prior."""
    count = len(allowed.despite_failures.spread(fewest, np.random.default_rng(0)))
    if count < fewest:
        texts = list(dict.fromkeys(each.text for each in allowed.constraints))
        raise InputError(
            f"{origin}: only {count} of {MOST_TRIED:,} settings within the ranges keep the "
            f"`constraints` ({listing(texts)}). Correct them, or narrow the ranges to suit."
        )
