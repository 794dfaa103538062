"""Where a config says that everything is, and what titles call it."""

from dataclasses import replace
from pathlib import Path

from fieldcal.common import paths
from fieldcal.common.labels import Labels
from fieldcal.files.atlases.editions import EDITIONS, QUANTITIES, named_atlas
from fieldcal.files.cf.patterns import RUN
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.atlas import field_like
from fieldcal.files.inputs.design_table import DesignSource
from fieldcal.files.inputs.examples import ExampleSource
from fieldcal.study import schema
from fieldcal.study.projections import projection_source


class Sources:
    def __init__(self, config: schema.Config) -> None:
        self.config, ensemble = config, config.ensemble
        self.design = DesignSource(
            ensemble.design,
            [parameter.name for parameter in config.parameters],
            **ensemble.model_dump(include={"exclude", "ignore_columns", "decimal", "match"}),
        )
        self.series_years = [config.domain.years] if config.domain.years else None
        self.tracers = [
            tracer.source(
                tracer.path or ensemble.fields,
                "tracers",
                years=ensemble.years,
                series_years=self.series_years,
                grid=[] if tracer.overturning else ensemble.grid or [],
            )
            for tracer in config.tracers
        ]
        self.projections = {each.name: projection_source(each) for each in config.projections}
        self.edition = EDITIONS.get(config.atlas) if isinstance(config.atlas, str) else None
        # For a World Ocean Atlas, the files' places in the cache.
        self.atlas = {
            quantity: named_atlas(config.atlas, quantity, config.download.cache)
            if isinstance(config.atlas, str)
            else self._observed(getattr(config.atlas, quantity), f"atlas.{quantity}")
            for quantity in QUANTITIES
        }
        # For each tracer, the atlas's field that it is compared with, if any, and its source.
        self.atlas_fields = [
            t.observed if isinstance(t.observed, str) else "" for t in config.tracers
        ]
        observed = [
            self.atlas[tracer.observed.rpartition("_")[2]]
            if isinstance(tracer.observed, str)
            else self._observed(tracer.observed, "observed")
            for tracer in config.tracers
        ]
        self.observed = [replace(each, regridding=config.regridding) for each in observed]
        self.observed_files = [
            each for each, name in zip(self.observed, self.atlas_fields, strict=True) if not name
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
        """Have the atlas converted to each tracer's own kind of temperature or salinity."""
        self.atlas_fields = list(map(field_like, self.atlas_fields, kinds))

    def _observed(self, file: schema.ObservedFile, setting: str) -> Source:
        years = file.years if "years" in file.model_fields_set else self.config.ensemble.years
        return file.source(
            file.path,
            setting,
            years=years,
            years_setting=f"{setting}.years",
            series_years=self.series_years,
        )

    def _examples(self) -> ExampleSource | None:
        """Those of the config; failing that, the bundled runs have their own to be scored on."""
        given = self.config.discrepancy.examples
        bundled = all(paths.shown(each.path) == "example:fields.nc" for each in self.tracers)
        if given is None and bundled and self.config.inherit:
            given = schema.Examples(path="example:model_errors.nc", holds="differences")
        names = [tracer.variable for tracer in self.tracers]
        return (
            None
            if given is None
            else given.source(names, self.config.ensemble.years, self.config.regridding)
        )

    @property
    def labels(self) -> Labels:
        path, atlas = self.tracers[0].path, self.config.atlas
        bundled = paths.is_bundled(path)
        ensemble = "cGENIE" if bundled else Path(path.partition(RUN)[0] or "the").name
        if isinstance(atlas, schema.AtlasFiles):
            title = atlas.name or Path(atlas.temperature.path).name
        else:
            title = "the " + (self.edition.title if self.edition else "Levitus atlas")
        pairs = zip(self.atlas_fields, self.observed, strict=True)
        observed = dict.fromkeys(title if name else Path(each.path).name for name, each in pairs)
        bundled_errors = tuple(
            each.name
            for each in self.config.projections
            if each.examples and paths.is_bundled(each.examples.path)
        )
        name = self.config.ensemble.name or ensemble
        return Labels(name, " and ".join(observed), bundled, bundled_errors)
