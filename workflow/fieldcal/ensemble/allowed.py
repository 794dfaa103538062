"""The settings that a study may propose, from its config and the runs that failed."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.ensemble.design import Design
from fieldcal.stats.priors import Parameter
from fieldcal.stats.searching.allowed import MOST_TRIED, Allowed
from fieldcal.stats.searching.constraints import Constraint
from fieldcal.stats.searching.failures import Failures

# The constraints must leave so many of the settings that are tried.
FEWEST_KEPT = 100


@dataclass(frozen=True)
class Restrictions:
    """What the config asks of every setting. A `max_chance` of failure of 1 avoids none."""

    parameters: list[Parameter]
    constraints: list[Constraint]
    max_chance: float = 1.0

    def allowed(self, design: Design) -> Allowed:
        """Return the parameter values that keep these restrictions, given the runs that failed."""
        constants = {x: float(design.column(x)[0]) for x in design.names if x not in design.varying}
        failures = None
        if design.failed and self.max_chance < 1:
            failures = Failures.fit(design.inputs, design.failed_inputs)
        return Allowed(self.parameters, self.constraints, constants, failures, self.max_chance)


def check_constraints(
    allowed: Allowed, origin: str = "The config", fewest: int = FEWEST_KEPT
) -> None:
    """Refuse constraints that leave hardly any setting."""
    found = len(allowed.despite_failures.spread(fewest, np.random.default_rng(0)))
    if found < fewest:
        texts = list(dict.fromkeys(each.text for each in allowed.constraints))
        raise InputError(
            f"{origin}: only {found} of {MOST_TRIED:,} settings within the ranges keep the "
            f"`constraints` ({listing(texts)}). Correct them, or narrow the ranges to suit."
        )
