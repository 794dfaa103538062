"""A study that has been opened, and its settings as the steps take them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from fieldcal.common.arrays import Array
from fieldcal.common.labels import ALTERNATIVE, named_at
from fieldcal.ensemble.allowed import Restrictions
from fieldcal.ensemble.dates import Dates
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.models.habits import Model
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.batches import Batch, Stream, batches_of, sample_of, streams_of
from fieldcal.files.inputs.design_table import ends_with_final_run
from fieldcal.ocean.aggregate import AGGREGATIONS
from fieldcal.ocean.grid import Grid
from fieldcal.stats.priors import Parameter, VariancePrior, free_only
from fieldcal.stats.sampling.sampler import Sampling
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.stats.searching.history import Ruling
from fieldcal.study.outputs import Files, fill
from fieldcal.study.schema.config import Config
from fieldcal.study.schema.statistics import AggregationSection
from fieldcal.study.sources import Sources


def files_of(config: Config, folder: Path = Path()) -> Files:
    """Return the names of a config's results, as seen from outside the `folder` that it runs in."""
    levels = sorted((str(each.name) for each in config.levels), key=list(AGGREGATIONS).index)
    priors = [each.name for each in config.priors]
    projections = [each.name for each in config.projections]
    return Files(str(folder / config.output), levels, priors, projections)


def sampling_of(config: Config) -> Sampling:
    """Return the config's `sampler` as the samplers take it."""
    given = config.sampler.model_dump()
    given["draws"] = config.sampler.kept_draws
    return Sampling(**given, automatic=config.sampler.draws == "auto")


@dataclass(frozen=True)
class Study:
    """`warnings` are what the settings and the design show. `models` are by runs' path."""

    config: Config
    sources: Sources
    design: Design
    parameters: list[Parameter]
    grids: list[Grid]
    observed_grids: list[Grid]
    warnings: list[str]
    models: dict[str, Model]
    stored_columns: list[int]  # of each field, before any coarsening
    dates: list[Dates]  # of each field's time mean

    @cached_property
    def levels(self) -> dict[str, AggregationSection]:
        """The aggregations by name, from the coarsest to the finest."""
        return {
            name: each for name in AGGREGATIONS for each in self.config.levels if each.name == name
        }

    @cached_property
    def files(self) -> Files:
        return files_of(self.config)

    @cached_property
    def streams(self) -> list[Stream]:
        return streams_of(self.sources.in_files, self.design)

    @property
    def batch_bytes(self) -> float:
        return 1e9 * self.config.ensemble.batch_gb

    @cached_property
    def batches(self) -> dict[str, Batch]:
        return batches_of(self.streams, self.batch_bytes)

    def batches_for(self, sources: list[Source]) -> list[str]:
        """Return the files that mark the batches of some sources as read."""
        paths = {path for each in sources for path in each.paths_by_wave}
        streams = [each for each in self.streams if each.sources[0].path in paths]
        names = batches_of(streams, self.batch_bytes)
        return [fill(self.files.batch, batch=name) for name in names]

    def sample_for(self, sources: list[Source]) -> Design:
        """The runs that are read for a quick look at some sources: all, if those are small."""
        if not self.batches_for(sources):
            return self.design
        return sample_of(self.design, self.streams, self.batch_bytes)

    @property
    def has_fields(self) -> bool:
        return bool(self.config.tracers)

    def if_fields(self, *paths: str) -> list[str]:
        """Return paths as optional inputs, which a study of metrics alone does not have."""
        return list(paths) if self.has_fields else []

    def at_finest(self, title: str) -> str:
        """Return a title with the finest aggregation's name, if the study aggregates its fields."""
        return named_at(title, self.finest, self.levels) if self.has_fields else title

    @property
    def method(self) -> str:
        """The discrepancy's method; empty in a study that has no field."""
        return self.config.discrepancy.method if self.has_fields else ""

    @property
    def targets(self) -> list[str]:
        return [x.title for x in self.config.tracers] + [x.name for x in self.config.metrics]

    @property
    def has_metric_errors(self) -> bool:
        return any(each.has_error for each in self.config.metrics)

    @property
    def states_errors(self) -> bool:
        of_fields = (each.error or each.tolerance for each in self.sources.observed)
        return self.has_metric_errors or any(of_fields)

    @property
    def calibrates(self) -> bool:
        """Whether there is a likelihood: from a field, or from a metric with a stated error."""
        return self.has_fields or self.states_errors

    @property
    def reaches(self) -> list[str]:
        """The file of what each target rules out, if any has a stated error."""
        return [self.files.reaches] if self.states_errors else []

    @property
    def drifts(self) -> list[str]:
        """The file of the fields that drift, if any field may be a mean of several years."""
        may_drift = (
            dates.may_span_years and not source.baseline
            for dates, source in zip(self.dates, self.sources.fields, strict=True)
        )
        return [self.files.drift] if any(may_drift) else []

    @property
    def sampling(self) -> Sampling:
        return sampling_of(self.config)

    @property
    def variance_priors(self) -> list[VariancePrior]:
        return [VariancePrior(**each.model_dump()) for each in self.config.priors]

    @property
    def restrictions(self) -> Restrictions:
        """The restrictions on the parameter values that are proposed for new runs."""
        config = self.config
        return Restrictions(self.parameters, config.parsed_constraints, config.failures.max_chance)

    @property
    def prior_restrictions(self) -> Restrictions:
        """The restrictions on the true values. By default they ignore failed runs."""
        if self.config.failures.in_calibration:
            return self.restrictions
        return replace(self.restrictions, max_chance=1.0)

    @cached_property
    def allowed(self) -> Allowed:
        return self.restrictions.allowed(self.design)

    @cached_property
    def runs_within_prior(self) -> Array:
        """Whether the prior allows each run's parameter values, so that the run may be a truth."""
        return self.prior_restrictions.allowed(self.design).contains(self.design.inputs)

    @property
    def tuning_is_final(self) -> bool:
        """Whether the last wave ends with a run whose purpose says so."""
        table = self.sources.design
        if not table.wave_paths:
            return False
        return ends_with_final_run(table.of_wave(len(table.wave_paths)))

    @property
    def ruling(self) -> Ruling:
        return Ruling(**self.config.history_matching.model_dump())

    def metric_likelihood(self, data: str = "observed") -> list[str]:
        """Return the file of the metrics' likelihood, if there is one for these data."""
        return [self.files.metric_likelihood] if self.has_metric_errors and data != "pseudo" else []

    @property
    def curves(self) -> list[str]:
        """The names of the projections that have a curve."""
        return [name for name, each in self.sources.projections.items() if each.curve]

    @property
    def finest(self) -> str:
        return list(self.levels)[-1]

    @property
    def section_aggregation(self) -> str:
        """The zonal mean, on which the paper shows its emulator; or else the finest."""
        return "2d" if "2d" in self.levels else self.finest

    @property
    def free(self) -> list[Parameter]:
        return free_only(self.parameters)

    @property
    def cells(self) -> int:
        return sum(math.prod(grid.shape) for grid in self.grids)

    def discrepancy_method(self, data: str = "observed") -> str:
        """Return the study's own method; or for the alternative, structural, or else paper."""
        method = self.config.discrepancy.method
        if data != ALTERNATIVE:
            return method
        return "paper" if method == "structural" else "structural"

    def examples(self, data: str = "observed") -> list[str]:
        """Return the file of the samples of model error, if that discrepancy uses them."""
        given = self.sources.examples if data == ALTERNATIVE else self.config.discrepancy.examples
        is_structural = self.discrepancy_method(data) == "structural"
        return [self.files.examples] if given and is_structural else []
