"""Calibrating on left-out runs with errors added."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldcal.analysis.discrepancy.method import DiscrepancyMethod
from fieldcal.analysis.pca import build_basis
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.labels import ALTERNATIVE
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.holdout import held_out_groups
from fieldcal.ensemble.runs import Examples, Runs, observed_at
from fieldcal.experiments.coverage.made_up import model_errors
from fieldcal.experiments.coverage.scores import (
    BOTH,
    NO_EXAMPLES,
    PHYSICS,
    PRIOR,
    STRUCTURAL,
    Case,
    Solved,
)
from fieldcal.experiments.problem import Problem, ProblemInputs, ProblemSettings
from fieldcal.experiments.pseudo_observations import Recipe, residual
from fieldcal.ocean.aggregate import AGGREGATIONS, average
from fieldcal.stats.intervals import ALPHA, Interval
from fieldcal.stats.priors import Parameter, free_only, only_free
from fieldcal.stats.seeds import generator

if TYPE_CHECKING:
    from fieldcal.study.study import Study


# Samples of model error are scored and withheld in folds of at most this share of them.
WITHHELD = 0.1
KEPT_DRAWS = 800


def _method_name(study: "Study", data: str) -> str:
    method = study.discrepancy_method(data)
    return NO_EXAMPLES if method == STRUCTURAL and not study.examples(data) else method


@dataclass(frozen=True)
class CoverageSettings:
    """The config's `coverage`, with the `recipe` that measures the real residual."""

    parameter: Parameter
    truths: int
    errors: int
    others: str
    recipe: Recipe
    shown: list[str]  # the study's own method and the other one, as coverage.csv names them

    @classmethod
    def of(cls, study: "Study") -> "CoverageSettings":
        """Return a study's settings. Unless it names a parameter, the first free one is tested."""
        given = study.config.coverage
        parameter = next(each for each in study.free if given.parameter in (None, each.name))
        shown = [_method_name(study, data) for data in ("observed", ALTERNATIVE)]
        return cls(parameter, given.truths, given.errors, given.others, Recipe.of(study), shown)


@dataclass(frozen=True)
class Errors:
    """Each field's unaggregated (location, case) errors, with each case's family and sample."""

    values: list[Array]
    families: list[str]
    examples: list[str]

    def joined(self, other: "Errors") -> "Errors":
        """Return these cases followed by others."""
        values = [np.hstack(pair) for pair in zip(self.values, other.values, strict=True)]
        return Errors(values, self.families + other.families, self.examples + other.examples)

    def only(self, cases: Array) -> "Errors":
        """Return some of the cases."""
        labels = ([each[case] for case in cases] for each in (self.families, self.examples))
        return Errors([each[:, cases] for each in self.values], *labels)


@dataclass(frozen=True)
class Truth:
    """A run, and the problem with an emulator that saw no run at its value of the parameter."""

    number: int
    level: str
    run: str
    parameter: Parameter
    value: float
    whole: list[Runs]
    row: int
    kept: Array
    problem: Problem
    made_up: Errors

    def solve(self, method: str, errors: Errors, using: DiscrepancyMethod) -> Solved:
        """Calibrate on the run plus each error."""
        observed = [
            average(runs.cells, runs.run(self.row) + error.T, AGGREGATIONS[self.level])[1].T
            for runs, error in zip(self.whole, errors.values, strict=True)
        ]
        return Solved(
            level=self.level,
            method=method,
            number=self.number,
            run=self.run,
            row=self.row,
            kept=self.kept,
            parameter=self.parameter.name,
            value=self.value,
            parameters=self.problem.parameters,
            families=errors.families,
            examples=errors.examples,
            draws=replace(self.problem, observed=observed).solve(using),
        )

    def prior_cases(self, errors: Errors) -> list[Case]:
        """Return the prior's own interval as each case's answer."""
        allowed, probabilities = self.problem.allowed, np.array([ALPHA / 2, 0.5, 1 - ALPHA / 2])
        ends = self.parameter.quantile(probabilities)
        if allowed.has_limits:
            draws = allowed.prior_draws(KEPT_DRAWS, generator(self.problem.settings.seed, "prior"))
            ends = np.quantile(draws[:, allowed.parameters.index(self.parameter)], probabilities)
        return [
            Case(self.level, PRIOR, self.run, family, self.value, Interval(*ends.tolist()), example)
            for family, example in zip(errors.families, errors.examples, strict=True)
        ]


@dataclass(frozen=True)
class Experiment:
    """The experiment at one aggregation. Every aggregation gets the same truths and errors.

    `whole` and `residuals` are unaggregated, and `fields` and their `gram` are aggregated. A run
    that the prior forbids is never a truth.
    """

    problem: Problem
    design: Design
    whole: list[Runs]
    residuals: list[Array]
    fields: list[Runs]
    gram: Array
    settings: CoverageSettings

    @classmethod
    def of(
        cls,
        inputs: ProblemInputs,
        whole: list[Runs],
        fields: list[Runs],
        gram: Array,
        settings: ProblemSettings,
        coverage: CoverageSettings,
    ) -> "Experiment":
        """Return an aggregation's experiment, with the real residual behind its made-up errors."""
        design, problem = inputs.design, Problem.of(inputs, settings)
        rows = coverage.recipe.rows(design)[1:]
        pairs = zip(whole, observed_at(inputs.observed, "3d"), strict=True)
        residuals = [residual(runs, values[:, 0], rows) for runs, values in pairs]
        return cls(problem, design, whole, residuals, fields, gram, coverage)

    @cached_property
    def groups(self) -> list[Array]:
        """The rows of the runs that are left out together, for each truth."""
        allowed, settings = self.problem.allowed, self.settings
        is_allowed = allowed.contains(self.design.inputs)
        return held_out_groups(self.design, settings.parameter, settings.truths, is_allowed)

    def truths(self) -> Iterator[Truth]:
        """Yield each left-out run, with its made-up errors and an emulator that has not seen it."""
        # The real metrics say nothing of synthetic observations.
        problem = replace(self.problem, metrics=None)
        design, settings, name = self.design, self.settings, self.settings.parameter.name
        cells = [runs.cells for runs in self.whole]
        for number, group in enumerate(self.groups):
            rng = generator(problem.settings.seed, "coverage", number)
            row = int(rng.choice(group[problem.allowed.contains(design.inputs[group])]))
            families, values = model_errors(cells, self.residuals, settings.errors, rng)
            kept = np.setdiff1d(np.arange(len(design.runs)), group)
            basis = build_basis(self.fields, problem.basis.components.count, self.gram, kept)
            free = [each.name for each in free_only(problem.parameters)]
            calibrated = free if settings.others == "free" else [name]
            parameters = only_free(problem.parameters, calibrated, design.inputs[row])
            trial = problem.refitted(basis, design.inputs[kept]).with_parameters(parameters)
            yield Truth(
                number=number,
                level=problem.settings.level,
                run=design.runs[row],
                parameter=settings.parameter,
                value=float(design.column(name)[row]),
                whole=self.whole,
                row=row,
                kept=kept,
                problem=trial,
                made_up=Errors(values, families, [""] * len(families)),
            )

    def dealt(self, truth: Truth, examples: Examples) -> Array:
        """Return the rows of the samples to score on a truth. No sample is scored twice."""
        rows = np.arange(truth.number, len(examples.names), len(self.groups))
        return rows[: self.settings.errors]

    def physics(self, truth: Truth, examples: Examples, rows: Array) -> Errors:
        """Return samples as errors: alone, and with the residual shifted in longitude added."""
        rng = generator(self.problem.settings.seed, "coverage", truth.number, BOTH)
        cells = [runs.cells for runs in self.whole]
        _, turned = model_errors(cells, self.residuals, len(rows), rng, ("turned",))
        of_physics = [each.anomalies[rows].T for each in examples.tracers]
        return Errors(
            [
                np.hstack([error, error + more])
                for error, more in zip(of_physics, turned, strict=True)
            ],
            [PHYSICS] * len(rows) + [BOTH] * len(rows),
            [examples.names[row] for row in rows] * 2,
        )


def withheld(
    truth: Truth, errors: Errors, examples: Examples, using: DiscrepancyMethod
) -> Iterator[Solved]:
    """Solve some cases, each with its own error withheld from the samples of model error."""
    names = list(dict.fromkeys(errors.examples))
    size = max(1, int(WITHHELD * len(examples.names)))
    for fold in (names[start : start + size] for start in range(0, len(names), size)):
        others = examples.only(np.flatnonzero(~np.isin(examples.names, fold)))
        scored = errors.only(np.flatnonzero(np.isin(errors.examples, fold)))
        yield truth.solve(STRUCTURAL, scored, using.with_examples(others))


def thinned(solved: Solved, seed: int) -> Solved:
    """Return cases with at most `KEPT_DRAWS` each, one from each stretch of their draws."""
    count = solved.draws.shape[1]
    if count <= KEPT_DRAWS:
        return solved
    places = np.arange(KEPT_DRAWS) + generator(seed, "thinning").random(KEPT_DRAWS)
    return replace(solved, draws=solved.draws[:, (places * count / KEPT_DRAWS).astype(int)])


class Cases(NamedTuple):
    """The outputs of `run_cases`."""

    cases: list[Case]
    solved: list[Solved]


def run_cases(
    inputs: ProblemInputs,
    whole: list[Runs],
    aggregated: list[Runs] | None,
    gram: Array,
    examples: Examples | None,
    *,
    settings: ProblemSettings,
    coverage: CoverageSettings,
) -> Cases:
    """Calibrate by every method on made-up errors, and on the `examples` if they are known errors.

    The draws of the methods that the report shows are kept, to score other quantities on.
    """
    experiment = Experiment.of(inputs, whole, aggregated or whole, gram, settings, coverage)
    problem = replace(experiment.problem, examples=None)
    methods = {name: problem.discrepancy_method(name) for name in ("paper", "learned")}
    structural = methods[NO_EXAMPLES] = problem.discrepancy_method(STRUCTURAL)
    at_level = examples and examples.aggregated(settings.level)
    outputs = Cases([], [])
    for truth in experiment.truths():
        errors, solved = truth.made_up, []
        if examples and at_level:
            solved.append(truth.solve(STRUCTURAL, errors, structural.with_examples(at_level)))
            if not examples.whole and truth.number < len(examples.names):
                physics = experiment.physics(truth, examples, experiment.dealt(truth, examples))
                solved += withheld(truth, physics, at_level, structural)
                errors = errors.joined(physics)
        solved += [truth.solve(method, errors, using) for method, using in methods.items()]
        outputs.cases.extend(case for batch in solved for case in batch.cases)
        outputs.cases.extend(truth.prior_cases(errors))
        outputs.solved.extend(
            thinned(x, problem.settings.seed) for x in solved if x.method in coverage.shown
        )
        logs.info(f"{truth.parameter.name} = {truth.value:g}: done")
    return outputs
