"""Where a config says that everything is, and what titles call it."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from fieldcal.common import paths
from fieldcal.common.code import code_hashes
from fieldcal.common.errors import InputError
from fieldcal.common.labels import Labels
from fieldcal.common.records import build
from fieldcal.ensemble.metrics import Goal
from fieldcal.ensemble.series import StatedNumbers, Threshold
from fieldcal.files.atlases.editions import EDITIONS, QUANTITIES, Download, named_atlas
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.example_roster import ExampleSource
from fieldcal.files.inputs.metrics import MetricSource
from fieldcal.files.inputs.observed import field_like
from fieldcal.files.inputs.projections import ProjectionSource
from fieldcal.files.inputs.series_examples import SETTING, SeriesExampleSource
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.outputs.writing import digest
from fieldcal.files.patterns import RUN, is_table
from fieldcal.ocean.grid import Domain
from fieldcal.study.outputs import REDUCED
from fieldcal.study.schema.config import Config
from fieldcal.study.schema.data import (
    PERIODS,
    AtlasFiles,
    DefaultRun,
    ExamplesSection,
    ExampleVariable,
    FieldSection,
    MetricSection,
    ObservedFile,
    VariableKeys,
)
from fieldcal.study.schema.projections import ProjectionSection


def source_of(keys: VariableKeys, path: str, setting: str, **more: Any) -> Source:
    """Return the source of the variable that some keys describe. `more` gives what they do not."""
    stated = keys.model_dump(include={*VariableKeys.model_fields}, exclude_none=True)
    return build(Source, {"path": path, "setting": setting, **more, **stated})


def _curve(projection: ProjectionSection, runs: Source) -> Source | None:
    """The source of a projection's curve, if it has one.

    A record in many files has a curve only if asked, since that opens more of them.
    """
    by_default = projection.curve is None and "*" not in projection.path
    if not (projection.wants_curve or by_default):
        return None
    years = [projection.curve] if isinstance(projection.curve, tuple) else None
    return replace(runs, series_years=years)


def _examples(
    projection: ProjectionSection, runs: Source, curve: Source | None
) -> SeriesExampleSource | None:
    """The source of a projection's examples, described as the runs are but for their own keys.

    The runs' `units` would silently override a label that the examples have, so they come apart.
    """
    if (examples := projection.examples) is None:
        return None
    years = runs.series_years
    if curve:
        years = years and curve.series_years and years + curve.series_years
    described = projection.with_keys_of(examples, but=("units", "factor"))
    files = [source_of(described, path, SETTING, series_years=years) for path in examples.path]
    return SeriesExampleSource(files, examples.holds, examples.exclude, projection.units)


def threshold_of(projection: ProjectionSection) -> Threshold | None:
    """Return a projection's threshold, if it has one."""
    if projection.threshold is None:
        return None
    # Beside anomalies, the curves are changes already.
    is_from_baseline = projection.threshold_of == "change" and not projection.has_anomalies
    since = projection.baseline if is_from_baseline else None
    is_plain = bool(projection.threshold_of) or not projection.baseline
    return Threshold(projection.threshold, since, is_plain)


def projection_source(
    projection: ProjectionSection,
    wave_paths: Sequence[str] = (),
    model: str | None = None,
    **reading: Any,
) -> ProjectionSource:
    """Return all that a projection reads. `reading` has further keys of its runs' source."""
    periods = [each for each in (projection.baseline, projection.future) if each]
    runs = source_of(
        projection,
        projection.path,
        "projections",
        series_years=periods or None,
        wave_paths=wave_paths,
        model=model,
        transform=projection.transform,
        **reading,
    )
    curve, observed = _curve(projection, runs), None
    if given := projection.observed:
        years = [given.years] if given.years else None
        observed = source_of(given, given.path, "projections.observed", series_years=years)
    stated = StatedNumbers(
        error=projection.error,
        level_error=projection.level_error,
        observed_error=given.error if given else None,
        observed_offset=given.offset if given else 0.0,
        threshold=threshold_of(projection),
    )
    return ProjectionSource(
        runs=runs,
        baseline=projection.baseline,
        future=projection.future,
        curve=curve,
        needs_curve=projection.wants_curve,
        observed=observed,
        examples=_examples(projection, runs, curve),
        stated=stated,
    )


class Sources:
    """With a `folder` that the config's paths start at, runs are kept once they are reduced.

    `spelling` has what messages should call some settings, where a caller has other names for them.
    """

    def __init__(
        self, config: Config, folder: Path | None = None, spelling: Mapping[str, str] | None = None
    ) -> None:
        self.config, self.spelling, ensemble = config, spelling or {}, config.ensemble
        self.folder, self.domain = folder, Domain(**config.domain.model_dump())
        self.keeping: dict[str, str] = {}
        if folder is not None:
            self.keeping = {
                "store": str(folder / config.output / REDUCED),
                "reader": digest(str(code_hashes("fieldcal.files.inputs.run_reader"))),
            }
        self.design = DesignSource(
            ensemble.design,
            [parameter.name for parameter in config.parameters],
            wave_paths=[each.design for each in config.waves],
            defaults={x.name: x.default for x in config.parameters if x.default is not None},
            failed_in_waves=[each.failed for each in config.waves],
            ignore_columns=ensemble.ignore_columns + self._results_in_design(),
            trusted=ensemble.trusted,
            **ensemble.model_dump(
                include={"exclude", "failed", "keep", "sample", "decimal", "match", "sheet"}
            ),
        )
        self.series_years = [config.domain.years] if config.domain.years else None
        self.fields = [self._runs(field) for field in config.tracers]
        self.defaults = [source for x in config.tracers if (source := self._default(x))]
        self.metrics = [self._metric(each) for each in config.metrics]
        self.projections = {
            each.name: projection_source(
                each, self._wave_paths(each.path), ensemble.model, **self._reading(each.path)
            )
            for each in config.projections
        }
        self.edition = EDITIONS.get(config.atlas) if isinstance(config.atlas, str) else None
        self.download = Download(**config.download.model_dump(exclude={"cache"}))
        # For a World Ocean Atlas, the files' places in the cache.
        self.atlas = {
            quantity: named_atlas(config.atlas, quantity, config.download.cache)
            if isinstance(config.atlas, str)
            else self._of_own_atlas(getattr(config.atlas, quantity), quantity)
            for quantity in QUANTITIES
        }
        # For each field, the atlas's field that it is compared with, if any, and its source.
        self.atlas_fields = [
            t.observed if isinstance(t.observed, str) else "" for t in config.tracers
        ]
        compared = [each for each in config.tracers if each.observed]
        self.observed = [self._compared_with(each) for each in compared]
        self.observed_files = [
            source
            for source, field in zip(self.observed, compared, strict=True)
            if not isinstance(field.observed, str)
        ]
        self.examples = self._examples()

    @property
    def series(self) -> dict[str, Source]:
        """The runs' files of each projection."""
        return {name: each.runs for name, each in self.projections.items()}

    @property
    def from_atlas(self) -> list[str]:
        return sorted(set(self.atlas_fields) - {""})

    def follow(self, kinds: list[str]) -> None:
        """Have the atlas converted to each field's own kind of temperature or salinity."""
        self.atlas_fields = list(map(field_like, self.atlas_fields, kinds))

    def _spelt(self, setting: str) -> str:
        return self.spelling.get(setting, setting)

    def _of_own_atlas(self, file: ObservedFile, quantity: str) -> Source:
        """Return a variable of the user's atlas, which takes the period of its targets."""
        target = next((x for x in self.config.tracers if isinstance(x.observed, str)), None)
        periods = self._periods(target) | {"months": list(target.season) or None} if target else {}
        return self._observed(file, f"atlas.{quantity}", periods)

    def _compared_with(self, field: FieldSection) -> Source:
        assert field.observed is not None
        if isinstance(field.observed, str):
            source, error = self.atlas[field.observed.rpartition("_")[2]], None
        else:
            source = self._observed(field.observed, "observed", self._periods(field))
            error = field.observed.error
        regridding = self.config.regridding
        source = replace(source, potential_temperature=self.config.potential_temperature)
        return replace(source, regridding=regridding, error=error, tolerance=field.tolerance)

    def _periods(self, field: FieldSection) -> dict[str, Any]:
        return field.periods({"years": self.config.ensemble.years})

    def _of_the_model(self, field: FieldSection) -> dict[str, Any]:
        """What the runs' source and the default run's share."""
        has_own_years = "years" in field.model_fields_set
        return {
            "name": field.name or "",
            "years_setting": self._spelt("tracers.years" if has_own_years else "ensemble.years"),
            "series_years": self.series_years,
            "model": self.config.ensemble.model,
            "grid": [] if field.overturning else self.config.ensemble.grid or [],
            "coarsen": None if field.overturning else self.config.ensemble.coarsen,
            **self.keeping,
        }

    def _runs(self, field: FieldSection) -> Source:
        path = field.path or self.config.ensemble.fields
        assert path is not None
        keys = self._of_the_model(field) | self._periods(field)
        keys["tolerance"] = field.tolerance
        if field.transform != "none":
            keys["transform"] = field.transform
        if isinstance(field.observed, str):
            keys["quantity"] = field.observed.rpartition("_")[2]
        return source_of(
            field, path, self._spelt("tracers"), wave_paths=self._wave_paths(path), **keys
        )

    def _wave_paths(self, path: str) -> list[str]:
        """What stands in each later wave for the first's path. A pattern may serve them all."""
        ensemble, in_waves = self.config.ensemble, []
        for number, wave in enumerate(self.config.waves, 2):
            metrics = wave.metrics or (wave.design if ensemble.metrics == ensemble.design else None)
            usual = {
                ensemble.design: wave.design,
                ensemble.fields: wave.fields,
                ensemble.metrics: metrics,
            }
            in_wave = wave.files.get(path) or usual.get(path) or (path if RUN in path else None)
            if in_wave is None:
                key = {ensemble.fields: "fields", ensemble.metrics: "metrics"}.get(path)
                entry = f"{key}: PATH" if key else f"files: {{{paths.shown(path)}: PATH}}"
                raise InputError(
                    f"waves: wave {number} has nothing in place of {paths.shown(path)}. Add "
                    f"`{entry}` to it."
                )
            in_waves.append(in_wave)
        return in_waves

    def _results_in_design(self) -> list[str]:
        config, design = self.config, self.config.ensemble.design
        metrics = [x for x in config.metrics if (x.path or config.ensemble.metrics) == design]
        projected = [each.variable for each in config.projections if each.path == design]
        return [each.variable or each.name for each in metrics] + projected

    def _reading(self, path: str, is_of_metrics: bool = False) -> dict[str, Any]:
        """How some results are read: as a table, or as files whose reduced runs are kept."""
        ensemble = self.config.ensemble
        if is_table(path) or (is_of_metrics and RUN not in path):
            return {"is_table": True, "decimal": ensemble.decimal, "keep": ensemble.keep}
        return dict(self.keeping)

    def _metric(self, metric: MetricSection) -> MetricSource:
        ensemble = self.config.ensemble
        path = metric.path or ensemble.metrics
        assert path is not None
        periods = [each for each in (metric.baseline, metric.years) if each]
        source = source_of(
            metric.model_copy(update={"variable": metric.variable or metric.name}),
            path,
            "metrics",
            series_years=periods or None,
            wave_paths=self._wave_paths(path),
            model=ensemble.model,
            transform=metric.transform,
            **self._reading(path, metric.path is None),
        )
        goal = Goal(**metric.model_dump(include={each.name for each in fields(Goal)}))
        return MetricSource(goal, source, metric.years, metric.baseline)

    @property
    def of_runs(self) -> list[Source]:
        """Every source that has something of each run."""
        return [*self.fields, *(each.source for each in self.metrics), *self.series.values()]

    @property
    def metrics_in_files(self) -> list[Source]:
        """The metrics that are in no table."""
        return [each.source for each in self.metrics if not each.source.is_table]

    @property
    def in_files(self) -> list[Source]:
        """All that is read of the runs from netCDF or Zarr."""
        series = [each.of_runs for each in self.projections.values() if not each.runs.is_table]
        return [*self.fields, *self.metrics_in_files, *series]

    @property
    def observed_at_hand(self) -> list[Source]:
        """The observations that need no download."""
        has_own_atlas = self.from_atlas and self.edition is None
        return self.observed_files + (list(self.atlas.values()) if has_own_atlas else [])

    @property
    def inputs(self) -> dict[str, str]:
        """Every path or pattern that the study reads, with words for what it holds."""
        inputs = {self.design.path: "the design table (ensemble.design)"}
        inputs |= {x.path: f"{x.variable} of every run (ensemble.fields)" for x in self.fields}
        for metric in self.metrics:
            inputs.setdefault(metric.source.path, f"{metric.goal.name} of every run (metrics)")
        later = [path for each in self.of_runs for path in each.wave_paths]
        inputs |= dict.fromkeys([*later, *self.design.wave_paths], "a later wave (waves)")
        for name, series in self.series.items():
            inputs.setdefault(series.path, f"{series.variable} of every run (projection {name})")
        observed = self.observed_at_hand
        observed += [each.observed for each in self.projections.values() if each.observed]
        inputs |= {x.path: f"the observed {x.variable} ({x.setting})" for x in observed}
        inputs |= {x.path: f"{x.variable} of the default run (`default`)" for x in self.defaults}
        examples = list(self.examples.tracers) if self.examples else []
        inputs |= {x.path: "examples of model error (discrepancy.examples)" for x in examples}
        for name, projection in self.projections.items():
            for each in projection.examples.files if projection.examples else []:
                inputs.setdefault(each.path, f"examples of the error of {name} ({each.setting})")
                examples.append(each)
        for each in (*self.of_runs, *observed, *self.defaults, *examples):
            inputs |= dict.fromkeys(each.grid, f"the grid of {each.variable} (`grid`)")
        return inputs

    @property
    def first_files(self) -> Source | None:
        """The netCDF source whose run names serve a design that has none."""
        return next(iter(self.fields + self.metrics_in_files), None)

    def _default(self, field: FieldSection) -> Source | None:
        """The default run, described as the runs are but for its own keys."""
        default, shared = field.default, self.config.ensemble.default
        if default is None and shared:
            default = DefaultRun(path=shared)
        if default is None:
            return None
        keys = self._of_the_model(field) | default.periods(self._periods(field))
        keys["years_setting"] = "tracers.default.years"
        return source_of(field.with_keys_of(default), default.path, "tracers.default", **keys)

    def _observed(self, file: ObservedFile, setting: str, periods: dict[str, Any]) -> Source:
        return source_of(
            file,
            file.path,
            self._spelt(setting),
            years_setting=self._spelt(f"{setting}.years"),
            series_years=self.series_years,
            max_gaps=file.max_gaps,
            **file.periods({"years": self.config.ensemble.years} | periods),
        )

    def _examples(self) -> ExampleSource | None:
        """Those of the config; failing that, the bundled runs have their own to be scored on."""
        given = self.config.discrepancy.examples
        bundled = all(paths.shown(each.path) == "example:fields.nc" for each in self.fields)
        if not self.fields:
            return None
        if given is None and bundled and self.config.inherit:
            given = ExamplesSection(path="example:model_errors.nc", holds="differences")
        if given is None:
            return None
        return ExampleSource(self._example_fields(given), given.holds, given.exclude)

    def _example_fields(self, given: ExamplesSection) -> list[Source]:
        """Return each field's samples of model error, with the runs' own keys where it has none."""
        names, sources = [each.title for each in self.config.tracers], []
        if unknown := set(given.tracers) - set(names):
            raise InputError(
                f"discrepancy.examples.tracers: no field {', '.join(sorted(unknown))}. "
                f"Use {', '.join(names)}."
            )
        for name, runs in zip(names, self.fields, strict=True):
            keys = given.tracers.get(name, ExampleVariable())
            periods = {key: getattr(runs, key) for key in PERIODS}
            if "years" in given.model_fields_set:
                periods["years"] = given.years
            source = source_of(
                keys.model_copy(update={"variable": keys.variable or runs.variable}),
                given.path,
                f"discrepancy.examples.tracers.{name}",
                years_setting="discrepancy.examples.years",
                regridding=self.config.regridding,
                **keys.periods(periods),
            )
            sources.append(source)
        return sources

    @property
    def labels(self) -> Labels:
        path, atlas = self.of_runs[0].path, self.config.atlas
        bundled = paths.is_bundled(path)
        ensemble = "cGENIE" if bundled else Path(path.partition(RUN)[0] or "the").name
        if isinstance(atlas, AtlasFiles):
            title = atlas.name or Path(atlas.temperature.path).name
        else:
            title = "the " + (self.edition.title if self.edition else "Levitus atlas")
        pairs = zip(self.atlas_fields, self.observed, strict=True)
        observed = [*dict.fromkeys(title if x else Path(each.path).name for x, each in pairs)]
        if self.metrics:
            observed.append(f"{len(self.metrics)} metrics" if self.metrics[1:] else "a metric")
        if len(observed) > 2:
            observed = [observed[0], f"{len(observed) - 1} more"]
        bundled_errors = tuple(
            each.name
            for each in self.config.projections
            if each.examples and all(map(paths.is_bundled, each.examples.path))
        )
        name = self.config.ensemble.name or ensemble
        titles = {each.name: each.dated_title for each in self.config.projections}
        return Labels(name, " and ".join(observed), bundled, bundled_errors, titles)
