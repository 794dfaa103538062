"""Where a config says that everything is, and what titles call it."""

from pathlib import Path

from fieldcal.common import paths
from fieldcal.common.labels import Labels
from fieldcal.files.atlases.editions import EDITIONS, QUANTITIES, named_atlas
from fieldcal.files.cf.source import RUN, Source
from fieldcal.files.inputs.design_table import DesignSource
from fieldcal.files.inputs.examples import ExampleSource
from fieldcal.study import schema


class Sources:
    def __init__(self, config: schema.Config) -> None:
        self.config, ensemble = config, config.ensemble
        self.design = DesignSource(
            ensemble.design,
            [parameter.name for parameter in config.parameters],
            **ensemble.model_dump(include={"exclude", "ignore_columns", "decimal", "match"}),
        )
        self.tracers = [
            tracer.source(tracer.path or ensemble.fields, "tracers", years=ensemble.years)
            for tracer in config.tracers
        ]
        self.series = {
            each.name: each.source(each.path, "projections") for each in config.projections
        }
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
        self.observed = [
            self.atlas[tracer.observed.rpartition("_")[2]]
            if isinstance(tracer.observed, str)
            else self._observed(tracer.observed, "observed")
            for tracer in config.tracers
        ]
        self.from_atlas = sorted(set(self.atlas_fields) - {""})
        self.observed_files = [
            each for each, name in zip(self.observed, self.atlas_fields, strict=True) if not name
        ]
        self.examples = self._examples()

    def _observed(self, file: schema.ObservedFile, setting: str) -> Source:
        years = file.years if "years" in file.model_fields_set else self.config.ensemble.years
        return file.source(file.path, setting, years=years, years_setting=f"{setting}.years")

    def _examples(self) -> ExampleSource | None:
        """Those of the config; failing that, the bundled runs have their own to be scored on."""
        given = self.config.discrepancy.examples
        if given is None and all(paths.shown(t.path) == "example:fields.nc" for t in self.tracers):
            given = schema.Examples(path="example:model_errors.nc", holds="differences")
        names = [tracer.variable for tracer in self.tracers]
        return None if given is None else given.source(names, self.config.ensemble.years)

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
        return Labels(self.config.ensemble.name or ensemble, " and ".join(observed), bundled)
