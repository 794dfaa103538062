"""Coverage of every free parameter and projection, from the cases that the experiment solved."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np

from fieldcal.analysis.projection import Projection, ProjectionSettings, fit_projection
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.series import Series
from fieldcal.experiments.coverage.scores import ALL, Solved, standard_error
from fieldcal.files.outputs.writing import Csv
from fieldcal.stats.emulation.curves import CurveEmulator
from fieldcal.stats.emulation.holdout import is_gridded
from fieldcal.stats.intervals import ALPHA, interval_scores
from fieldcal.stats.priors import complete, free_only
from fieldcal.stats.seeds import generator

VALUE, BAND = "value", "band"
BY_TRUTH, BY_EXAMPLE = "truth", "example"
# Each posterior draw is projected this many times, so that the noise in an interval is small.
COPIES = 4


@dataclass(frozen=True)
class CaseOutcome:
    """One quantity in one case. For a band, the numbers are means over its years.

    `truth_at` is the tested parameter's value in the left-out run. `example_at` is its value in the
    run behind the sample of model error, if the sample's file gives that.
    """

    level: str
    method: str
    errors: str
    quantity: str
    part: str
    run: str
    example: str
    truth_at: float
    example_at: float | None
    held: float
    width: float
    interval_score: float


@dataclass(frozen=True)
class QuantityScore:
    """The score of all cases; or of those whose truth or sample has the parameter value `at`."""

    level: str
    method: str
    errors: str
    quantity: str
    part: str
    by: str
    at: float | None
    cases: int
    coverage: float
    coverage_se: float
    width: float
    interval_score: float


def score_interval(draws: Array, truth: Array | float) -> tuple[float, float, float]:
    """Return the coverage, width and interval score of (draw, ...) values' 95% intervals."""
    low, high = np.quantile(draws, [ALPHA / 2, 1 - ALPHA / 2], axis=0)
    is_covered = (low <= truth) & (truth <= high)
    scores = interval_scores(low, high, truth)
    return float(np.mean(is_covered)), float(np.mean(high - low)), float(np.mean(scores))


@dataclass(frozen=True)
class TrialTruth:
    """A case's true value and curve, and a projection that knows nothing of them."""

    value: float
    curve: Array | None
    projection: Projection


class ProjectionTrial:
    """One projection, with emulators that saw no run at the truth's value of the parameter."""

    def __init__(
        self, design: Design, series: Series, settings: ProjectionSettings, kept: Array
    ) -> None:
        self.series, known = series, series.of_runs(kept)
        self.projection = fit_projection(design.inputs[kept], known, settings)
        self.curves = known.curves and CurveEmulator.fit(design.inputs[kept], known.curves.values)

    def truth(
        self, value: float, curve: Array | None, example: int | None, rng: np.random.Generator
    ) -> TrialTruth:
        """Return a run plus one sample's error, and the projection with that sample withheld.

        Any observed mean is replaced by this truth's, plus noise of the stated size.
        """
        error, examples = self.projection.error, self.series.examples
        if error is None:
            return TrialTruth(value, curve, self.projection)
        if examples is not None and example is not None:
            share_of_run = 0.0 if examples.whole else 1.0
            value = share_of_run * value + examples.values[example]
            curve = None if curve is None else share_of_run * curve + examples.curves[example]
            error = replace(error, examples=examples.without([example]))
        if error.observed and curve is not None and self.series.curves:
            level = curve[np.isin(self.series.curves.years, error.observed.years)].mean()
            observed = replace(error.observed, level=float(rng.normal(level, error.observed.sd)))
            error = replace(error, observed=observed)
        return TrialTruth(value, curve, replace(self.projection, ocean=error))

    def scored(
        self, truth: TrialTruth, points: Array, with_band: bool, rng: np.random.Generator
    ) -> Iterator[tuple[str, str, tuple[float, float, float]]]:
        """Yield each quantity's name, part and scores, for a posterior's (draw, parameter)."""
        projection = truth.projection
        values = projection.draw(points, rng, COPIES)
        for name in projection.meanings:
            yield name, VALUE, score_interval(values[name], truth.value)
        if with_band and self.curves and self.series.curves and truth.curve is not None:
            model = self.curves.draw(points, rng)
            if projection.error:
                with_error = projection.error.curves(model, self.series.curves.years, rng)
                yield projection.name, BAND, score_interval(with_error, truth.curve)
            yield projection.model_name, BAND, score_interval(model, truth.curve)


def _examples_of_cases(solved: list[Solved], series: Series) -> list[dict[int, int | None]]:
    """Return, for each batch, the row of the projection's sample of error for each case.

    A case with altered physics takes the projection's sample of the same name. If no names match,
    the samples are dealt in turn to the cases with made-up errors.
    """
    if series.examples is None:
        return [dict.fromkeys(range(len(batch.examples))) for batch in solved]
    rows = {name: row for row, name in enumerate(series.examples.names)}
    namesakes: list[dict[int, int | None]] = [
        {case: rows[name] for case, name in enumerate(batch.examples) if name in rows}
        for batch in solved
    ]
    if any(namesakes):
        return namesakes
    dealt: list[dict[int, int | None]] = []
    for batch in solved:
        made_up = [case for case, name in enumerate(batch.examples) if not name]
        start = batch.number * len(made_up)
        dealt.append({case: (start + case) % len(rows) for case in made_up})
    return dealt


def _outcome(
    batch: Solved, case: int, quantity: str, part: str, figures: tuple[float, float, float]
) -> CaseOutcome:
    errors = batch.families[case] if batch.examples[case] else ALL
    about = batch.level, batch.method, errors, quantity, part, batch.run, batch.examples[case]
    return CaseOutcome(*about, batch.value, None, *figures)


def parameter_outcomes(batch: Solved, setting: Array) -> Iterator[CaseOutcome]:
    """Yield each case's outcome for each free parameter, whose true values are in `setting`."""
    truths = setting[[each.free for each in batch.parameters]]
    for case, draws in enumerate(batch.draws):
        for parameter, values, truth in zip(
            free_only(batch.parameters), draws.T, truths, strict=True
        ):
            yield _outcome(batch, case, parameter.name, VALUE, score_interval(values, truth))


def _projection_outcomes(
    design: Design, solved: list[Solved], series: Series, settings: ProjectionSettings, seed: int
) -> Iterator[CaseOutcome]:
    trials: dict[int, ProjectionTrial] = {}
    finest, examples = solved[-1].level, series.examples
    for batch, cases in zip(solved, _examples_of_cases(solved, series), strict=True):
        if cases and batch.row not in trials:
            trials[batch.row] = ProjectionTrial(design, series, settings, batch.kept)
        run_curve = series.curves.values[batch.row] if series.curves else None
        for case, example in cases.items():
            # Every aggregation and method gets the same truth, and the same noise in its
            # observation.
            rng = generator(seed, "coverage", settings.name, batch.run, example)
            trial, points = trials[batch.row], complete(batch.parameters, batch.draws[case])
            truth = trial.truth(series.values[batch.row], run_curve, example, rng)
            for quantity, part, figures in trial.scored(truth, points, batch.level == finest, rng):
                outcome = _outcome(batch, case, quantity, part, figures)
                if examples is not None and example is not None:
                    in_examples = examples.settings.get(batch.parameter)
                    at = (
                        float(in_examples[example])
                        if in_examples is not None and is_gridded(in_examples)
                        else None
                    )
                    outcome = replace(outcome, example=examples.names[example], example_at=at)
                yield outcome


def _score(outcomes: list[CaseOutcome], by: str, at: float | None) -> QuantityScore:
    first, covered = outcomes[0], np.array([each.held for each in outcomes])
    return QuantityScore(
        *(first.level, first.method, first.errors, first.quantity, first.part, by, at),
        cases=len(outcomes),
        coverage=float(covered.mean()),
        coverage_se=standard_error(covered, [each.run for each in outcomes]),
        width=float(np.mean([each.width for each in outcomes])),
        interval_score=float(np.mean([each.interval_score for each in outcomes])),
    )


def quantity_scores(outcomes: list[CaseOutcome]) -> list[QuantityScore]:
    """Score each aggregation, method, family and quantity: overall, by truth and by sample."""
    groups: dict[tuple[str, ...], list[CaseOutcome]] = defaultdict(list)
    for each in outcomes:
        groups[each.level, each.method, each.errors, each.quantity, each.part].append(each)
    scores = []
    for group in groups.values():
        scores.append(_score(group, "", None))
        for at in sorted({each.truth_at for each in group}):
            scores.append(_score([each for each in group if each.truth_at == at], BY_TRUTH, at))
        for at in sorted({each.example_at for each in group if each.example_at is not None}):
            scores.append(_score([each for each in group if each.example_at == at], BY_EXAMPLE, at))
    return scores


class QuantitiesScored(NamedTuple):
    """The outputs of `score_quantities`."""

    scores: list[QuantityScore]
    table: Csv
    cases: Csv


def score_quantities(
    design: Design,
    levels: list[list[Solved]],
    series: list[Series],
    *,
    projections: list[ProjectionSettings],
    seed: int,
) -> QuantitiesScored:
    """Score every free parameter and projection on the solved cases.

    Values are scored at every aggregation, and bands at the finest, which alone has curves.
    """
    solved = [batch for level in levels for batch in level]
    outcomes = [x for batch in solved for x in parameter_outcomes(batch, design.inputs[batch.row])]
    for of_projection, settings in zip(series, projections, strict=True):
        outcomes += _projection_outcomes(design, solved, of_projection, settings, seed)
    scores = quantity_scores(outcomes)
    for each in (score for score in scores if not score.by):
        logs.info(
            f"{each.level}, {each.method} method, errors {each.errors}: the {each.part} of "
            f"{each.quantity} is covered in {each.coverage:.0%} of {each.cases} cases"
        )
    return QuantitiesScored(scores, Csv([*map(asdict, scores)]), Csv([*map(asdict, outcomes)]))
