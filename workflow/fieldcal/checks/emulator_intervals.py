"""Whether the study's own emulator covers the runs that it has not seen."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.checks.cross_validation import Validation, score_table, validate
from fieldcal.common.arrays import Array
from fieldcal.common.call import Call
from fieldcal.common.headlines import Headline
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.holdout import holdout_trials
from fieldcal.report.parts import LOW_COVERAGE, Findings, Part, Question
from fieldcal.stages.components import Basis
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.additive import can_leave_runs_out
from fieldcal.stats.emulation.holdout import FOLDS
from fieldcal.stats.priors import Parameter
from fieldcal.stats.seeds import generator

if TYPE_CHECKING:
    from fieldcal.study.study import Study

VALIDATIONS = "work/{level}/emulator_check.nc"


def check_emulator(
    design: Design, basis: Basis, gram: Array, *, parameter: Parameter, method: str, seed: int
) -> dict[str, Validation]:
    """Validate the study's own emulator, for each way of leaving runs out."""
    order = generator(seed, "folds").permutation(len(design.runs))
    trials = holdout_trials(design, parameter, np.array_split(order, FOLDS))
    fit = partial(emulators.fit, method)
    return {name: validate(gram, design, basis, groups, fit) for name, groups in trials.items()}


def words(validations: dict[str, dict[str, Validation]]) -> Findings:
    """Return how often the emulator's intervals covered, with a warning if too seldom."""
    trials = list(validations.values())[-1]
    sentences = [
        f"Leaving out {name}, its 95% intervals cover {each.held:.0%} of the component scores, "
        f"and its error is {each.error / each.spread:.1%} of the ensemble's spread."
        for name, each in trials.items()
    ]
    lowest, trial = min((each.held, name) for name, each in trials.items())
    warning = (
        f"With {trial} left out, the emulator's 95% intervals cover only {lowest:.0%} of their "
        "component scores."
    )
    warnings = [warning] if lowest < LOW_COVERAGE else []
    doubt = f"With {trial} left out, the emulator's 95% intervals cover only {lowest:.0%}."
    trust = [doubt] if warnings else []
    question = "Do the emulator's own intervals cover left-out runs?"
    return Findings(
        {"Checks": [Question(question, " ".join(sentences))], "Scores": [score_table(validations)]},
        warnings=warnings,
        headlines=[Headline("calibration", trust=trust), Headline("projection", trust=trust)],
    )


def plan(study: Study) -> Part:
    """Return what the report says of this check."""
    if not can_leave_runs_out(study.design.inputs):
        return Part()
    return Part(words=Call(words, {"validations": study.files.by_level(study.files(VALIDATIONS))}))
