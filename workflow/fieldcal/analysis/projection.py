"""The emulator of a projection, and the posterior's draws passed through that emulator."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.additions.emulator_checks import EmulatorCheck, check_of
from fieldcal.analysis.additions.projection_error import ErrorModel, ObservedLevel, StatedError
from fieldcal.analysis.draws import Draws, Mixing, log_intervals
from fieldcal.analysis.emulator import fitted_values, labelled_fits
from fieldcal.analysis.value_emulator import ValueEmulator
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.labels import COMBINED, MODEL, PLUGIN, WITH_ERROR, WITHOUT_ERROR
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.series import Series, Years
from fieldcal.files.outputs.labelled import Labelled, LabelledArray, LabelledFile, design_names
from fieldcal.stats.emulation.transforms import AUTO
from fieldcal.stats.sampling.diagnostics import ess_and_rhat
from fieldcal.stats.seeds import generator

if TYPE_CHECKING:
    from fieldcal.study.schema.projections import ProjectionSection


# An observed mean is warned of if it lies this many standard deviations from its prediction.
SURPRISING = 3.0


@dataclass(frozen=True)
class ProjectionSettings:
    """What a projection's emulator takes from the config. Stated errors are in its `Series`."""

    name: str
    label: str
    method: str
    baseline: Years
    future: Years
    transform: str = AUTO

    @classmethod
    def of(cls, given: "ProjectionSection", method: str) -> "ProjectionSettings":
        """Return the settings of a projection in the config, for one of the emulator's methods."""
        return cls(given.name, given.title, method, given.baseline, given.future, given.transform)


@dataclass(frozen=True)
class Projection:
    """A projected quantity. Its model `error` is stored under the name `ocean`.

    If an observed series informs that error, `level` emulates the mean over the observed years.
    """

    name: str
    label: str
    units: str
    emulator: ValueEmulator
    ocean: ErrorModel | None = None
    level: ValueEmulator | None = None

    @property
    def error(self) -> ErrorModel | None:
        return self.ocean

    @property
    def model_name(self) -> str:
        """The name of the quantity that has no model error."""
        return self.name + MODEL if self.error else self.name

    @property
    def meanings(self) -> dict[str, str]:
        """The words for what each quantity's interval allows for, by the quantity's name."""
        of_model = {self.model_name: WITHOUT_ERROR}
        return {self.name: WITH_ERROR, **of_model} if self.error else of_model

    @property
    def checks(self) -> list[EmulatorCheck]:
        return check_of(self.name, self.emulator.process)

    def draw(self, points: Array, rng: np.random.Generator, copies: int = 1) -> dict[str, Array]:
        """Return values at each point: with any model error, without it, and the plug-in mean."""
        model, plugin = self.emulator.draw(points, rng, copies)
        quantities = {self.model_name: model, self.name + PLUGIN: plugin}
        if self.error is None:
            return quantities
        with_error = self.error.values(self._with_level(model, points, rng), rng)
        return {self.name: with_error, **quantities}

    def _with_level(self, model: Array, points: Array, rng: np.random.Generator) -> Array:
        if self.level is None:
            return model[:, None]
        return np.column_stack([model, self.level.draw(points, rng, len(model) // len(points))[0]])

    def warn_of_surprise(self, points: Array, rng: np.random.Generator) -> None:
        """Warn if the observed level is far from what a posterior's points predict of it."""
        if self.error is None or self.level is None:
            return
        model = self._with_level(self.emulator.draw(points, rng)[0], points, rng)
        if self.error.surprise(model) > SURPRISING:
            logs.warn(
                f"The observed series of {self.name} lies over {SURPRISING:g} standard deviations "
                "from what the model and its error allow, so the answer is extrapolated. Check "
                "its units, `offset` and `error` under `projections.observed`."
            )


@dataclass(frozen=True)
class Projected:
    """(chain, draw) values under one prior, as `Projection.draw` names them."""

    quantities: dict[str, Array]
    mixing: dict[str, Mixing]


def project_draws(projection: Projection, draws: Draws, rng: np.random.Generator) -> Projected:
    """Push a posterior's draws through a projection."""
    drawn = projection.draw(draws.points(), rng)
    quantities = {name: values.reshape(draws.member.shape) for name, values in drawn.items()}
    return Projected(quantities, {name: Mixing(*ess_and_rhat(x)) for name, x in quantities.items()})


@dataclass(frozen=True)
class ProjectedByPrior:
    """(prior, chain, draw) values, as `Projection.draw` names them, and each prior's `mixing`."""

    quantities: dict[str, Array]
    mixing: dict[str, dict[str, Mixing]]

    @property
    def combined(self) -> Projected:
        """The equal mixture over the priors."""
        parts = self.mixing.values()
        return Projected(
            {name: np.concatenate(values, axis=1) for name, values in self.quantities.items()},
            {name: Mixing.of_mixture([part[name] for part in parts]) for name in self.quantities},
        )

    def under(self, prior: str) -> Projected:
        """Return the values under one prior, or under the combined one."""
        if prior == COMBINED:
            return self.combined
        row = list(self.mixing).index(prior)
        return Projected({name: x[row] for name, x in self.quantities.items()}, self.mixing[prior])


def fit_projection(inputs: Array, series: Series, settings: ProjectionSettings) -> Projection:
    """Fit a projection to the runs at (run, parameter) inputs, and attach its model error."""
    emulator = ValueEmulator.fit(settings.method, inputs, series.values, settings.transform)
    numbers, stated = series.stated, None
    if numbers.error is not None:
        level_error = numbers.error if numbers.level_error is None else numbers.level_error
        stated = StatedError(numbers.error, level_error, settings.baseline, settings.future)
    if series.examples is None and stated is None:
        return Projection(settings.name, settings.label, series.units, emulator)
    observed, level = None, None
    if numbers.observed_error is not None and series.observed and series.curves:
        years, in_runs, in_observed = np.intersect1d(
            series.curves.years, series.observed.years, return_indices=True
        )
        mean = float(series.observed.values[0, in_observed].mean())
        observed = ObservedLevel(years, mean - numbers.observed_offset, numbers.observed_error)
        levels = series.curves.values[:, in_runs].mean(axis=1)
        level = ValueEmulator.fit(settings.method, inputs, levels)
    error = ErrorModel(series.examples, stated, observed)
    return Projection(settings.name, settings.label, series.units, emulator, error, level)


def projection_emulator(
    design: Design, series: Series, *, settings: ProjectionSettings
) -> Labelled[Projection]:
    """Fit a Gaussian process to the runs' projected values, as for a component's scores."""
    projection = fit_projection(design.inputs, series, settings)
    process = projection.emulator.process
    logs.info(f"{projection.name}: {fitted_values(process, design.varying)}")
    of_runs = f"{projection.label} in the run"
    arrays = [
        LabelledArray("value", of_runs, projection.units, series.values, ("run",)),
        *labelled_fits(process, "projection", ""),
    ]
    title = f"Gaussian process of {projection.label}, by the {process.method} method"
    names = {**design_names(design), "projection": [projection.name]}
    return LabelledFile(title, arrays, names, result=projection)


def _labelled_draws(
    projection: Projection, projected: ProjectedByPrior
) -> Labelled[ProjectedByPrior]:
    meanings = projection.meanings | {
        projection.name + PLUGIN: f"{WITHOUT_ERROR}, without its emulator's uncertainty"
    }
    dimensions = ("prior", "chain", "draw")
    _, chains, draws = projected.quantities[projection.name].shape
    arrays = [
        LabelledArray(name, f"number of the {name}", "1", np.arange(size, dtype=np.int32), (name,))
        for name, size in (("chain", chains), ("draw", draws))
    ]
    for name, values in projected.quantities.items():
        long_name = f"{projection.label}, {meanings[name]}"
        arrays.append(LabelledArray(name, long_name, projection.units, values, dimensions))
    title = f"{projection.label} at each draw of the posterior"
    return LabelledFile(title, arrays, {"prior": list(projected.mixing)}, result=projected)


def project(
    projection: Projection,
    posteriors: list[Draws],
    *,
    priors: list[str],
    seed: int,
    data: str,
    level: str,
) -> Labelled[ProjectedByPrior]:
    """Return a projection at every draw of each prior's posterior.

    Chang et al. (2014), section 6.2 and Figure 6. The paper takes the emulator's mean at each
    draw, which is the quantity that ends in _plugin. We add the emulator's uncertainty, and then
    any model error.
    """
    parts = {
        prior: project_draws(
            projection, draws, generator(seed, projection.name, data, level, prior)
        )
        for prior, draws in zip(priors, posteriors, strict=True)
    }
    if data == "observed":
        points = np.vstack([draws.points() for draws in posteriors])
        projection.warn_of_surprise(points, generator(seed, "surprise"))
    names = parts[priors[0]].quantities
    projected = ProjectedByPrior(
        {name: np.stack([part.quantities[name] for part in parts.values()]) for name in names},
        {prior: part.mixing for prior, part in parts.items()},
    )
    combined = projected.combined
    log_intervals(combined.quantities, combined.mixing)
    return _labelled_draws(projection, projected)
