"""A validated config with its design: what the workflow and `fieldcal check` start from."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fieldcal import config as schema
from fieldcal import limits, paths
from fieldcal.analysis.design import (
    check_run_count,
    design_warnings,
    held_out_groups,
    resolve_parameters,
    scale_warnings,
)
from fieldcal.analysis.pseudo import Recipe
from fieldcal.analysis.screening import entangled_columns
from fieldcal.data.atlases import EDITIONS, QUANTITIES, named_atlas
from fieldcal.data.design import DesignSource, read_design
from fieldcal.data.examples import ExampleSource, example_names
from fieldcal.data.observed import survey_field
from fieldcal.data.runs import run_names, survey
from fieldcal.data.source import RUN, Source, matching_files
from fieldcal.errors import InputError
from fieldcal.labels import ALTERNATIVE, Labels
from fieldcal.ocean.aggregate import LEVELS
from fieldcal.stats.priors import free_only


class Study:
    """Making one checks all that the settings, the design and the files' headers can show."""

    def __init__(self, settings: Mapping[str, Any], files: Sequence[str | Path] = ()) -> None:
        """`files` are where the settings came from."""
        self.config = schema.validate(settings, ", ".join(map(str, files)) or "The config")
        self.files = files
        config, ensemble = self.config, self.config.ensemble
        self.levels: dict[str, schema.Level] = {
            name: each for name in LEVELS for each in config.levels if each.name == name
        }
        self.finest = list(self.levels)[-1]
        self.priors = {prior.name: prior for prior in config.priors}
        self.projections = {projection.name: projection for projection in config.projections}
        self.parameter_settings = [parameter.model_dump() for parameter in config.parameters]
        self.tracers = [
            tracer.source(tracer.path or ensemble.fields, "tracers", years=ensemble.years)
            for tracer in config.tracers
        ]
        self.atlas_fields = [
            t.observed if isinstance(t.observed, str) else "" for t in config.tracers
        ]
        self.edition = EDITIONS.get(config.atlas) if isinstance(config.atlas, str) else None
        names = [parameter.name for parameter in config.parameters]
        self.design_source = DesignSource(
            ensemble.design,
            names,
            ensemble.exclude,
            ensemble.ignore_columns,
            ensemble.decimal,
            ensemble.match,
        )
        self._check_files()
        self.design = read_design(self.design_source, lambda: run_names(self.tracers[0]))
        try:
            for name, level in self.levels.items():
                check_run_count(self.design, level.components, f"`components` of level {name}")
            self.parameters = resolve_parameters(self.design, self.parameter_settings)
        except InputError as error:
            raise self.design_source.fault(str(error)) from error
        self.grids = [survey(source, self.design) for source in self.tracers]
        self.observed_grids = [survey_field(each) for each in self._own_observations()]
        self._check_levels()
        self._check_coverage()
        self._check_bundled_runs()
        for name in self.projections:
            survey(self.series(name), self.design)
        for source in self.examples.tracers if self.examples else []:
            example_names(source)

    def _observed(self, file: schema.ObservedFile, setting: str) -> Source:
        years = file.years if "years" in file.model_fields_set else self.config.ensemble.years
        return file.source(file.path, setting, years=years, years_setting=f"{setting}.years")

    def atlas(self, quantity: str) -> Source:
        """The atlas's file; for a World Ocean Atlas, its place in the cache."""
        atlas = self.config.atlas
        if isinstance(atlas, schema.AtlasFiles):
            return self._observed(getattr(atlas, quantity), f"atlas.{quantity}")
        return named_atlas(atlas, quantity, self.config.download.cache)

    @property
    def observed(self) -> list[Source]:
        """Where each tracer's observations come from."""
        return [
            self.atlas(tracer.observed.rpartition("_")[2])
            if isinstance(tracer.observed, str)
            else self._observed(tracer.observed, "observed")
            for tracer in self.config.tracers
        ]

    @property
    def observed_files(self) -> list[Source]:
        """The observations that do not come from the atlas."""
        return [s for s, name in zip(self.observed, self.atlas_fields, strict=True) if not name]

    @property
    def from_atlas(self) -> list[str]:
        """The fields needed from the atlas, each once."""
        return sorted(set(self.atlas_fields) - {""})

    @cached_property
    def examples(self) -> ExampleSource | None:
        """Those of the config; failing that, the bundled runs have their own to be scored on."""
        given = self.config.discrepancy.examples
        if given is None and all(paths.shown(t.path) == "example:fields.nc" for t in self.tracers):
            given = schema.Examples(path="example:model_errors.nc", holds="differences")
        names = [tracer.variable for tracer in self.tracers]
        if given is None:
            return None
        return ExampleSource(given.sources(names, self.config.ensemble.years), given.holds)

    def method(self, data: str = "observed") -> str:
        """The discrepancy's: the alternative to the study's own is structural, or else paper."""
        own = self.config.discrepancy.method
        if data == ALTERNATIVE:
            return "paper" if own == "structural" else "structural"
        return own

    def uses_examples(self, data: str = "observed") -> bool:
        given = self.examples if data == ALTERNATIVE else self.config.discrepancy.examples
        return self.method(data) == "structural" and given is not None

    def series(self, name: str) -> Source:
        return self.projections[name].source(self.projections[name].path, "projections")

    def _own_observations(self) -> list[Source]:
        """All that are not downloaded."""
        from_atlas = bool(self.from_atlas) and self.edition is None
        return self.observed_files + [self.atlas(each) for each in QUANTITIES if from_atlas]

    def _check_coverage(self) -> None:
        cells = sum(math.prod(grid.shape) for grid in self.grids)
        # The default is allowed on any grid that the other limits allow.
        most = max(limits.HELD_VALUES // (4 * cells), 24)
        if "coverage" in self.config.experiments and self.config.coverage.errors > most:
            raise InputError(
                f"coverage.errors: on {cells:,} cells the limit is {most:,}. Lower it."
            )

    def _check_files(self) -> None:
        needed = {self.design_source.path: "the design table (ensemble.design)"}
        needed |= {
            each.path: f"{each.variable} of every run (ensemble.fields)" for each in self.tracers
        }
        for name, projection in self.projections.items():
            needed.setdefault(
                projection.path, f"{projection.variable} of every run (projection {name})"
            )
        for each in self._own_observations():
            needed[each.path] = f"the observed {each.variable} ({each.setting})"
        if self.examples:
            needed[self.examples.tracers[0].path] = "examples of model error (discrepancy.examples)"
        if missing := [
            f"\n  {path}: {what}" for path, what in needed.items() if not matching_files(path)
        ]:
            raise InputError(
                f"This study needs files that are not there:{''.join(missing)}\n"
                f"Put them in place, or correct those settings. Paths start at {Path.cwd()}."
            )

    def _check_levels(self) -> None:
        for name, level in self.levels.items():
            sizes = [
                [len(a.centres) for a in grid.axes if a.name not in LEVELS[name]]
                for grid in self.grids
            ]
            most = sum(map(math.prod, sizes))
            if most < max(level.components + bool(level.discrepancy_components), 2):
                raise InputError(
                    f"{self.tracers[0].path}: level {name} leaves {most} locations of "
                    f"{self.grids[0]}, too few for its components. Lower them, or remove the level "
                    "from `levels`; 3d is the field as it is."
                )

    def _check_bundled_runs(self) -> None:
        """Defaults that still point at the example's runs must not be matched to other runs."""
        sources = [*self.tracers, *map(self.series, self.projections)]
        bundled = [source for source in sources if paths.is_bundled(source.path)]
        if not bundled or paths.is_bundled(self.design_source.path):
            return
        example = np.loadtxt(
            paths.EXAMPLE / "design.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)
        )
        same = np.isclose(example[:, None, :, None], self.design.values[None, :, None, :])
        if not (same.any(axis=3).sum(axis=2) >= min(3, len(self.design.names))).any(axis=0).all():
            fix = (
                "`projections`, to [] for none"
                if bundled[0] not in self.tracers
                else "`ensemble.fields`"
            )
            raise InputError(
                f"{paths.shown(bundled[0].path)} holds the example's runs, which are not those of "
                f"{self.design_source.path}. Set {fix}."
            )

    @property
    def labels(self) -> Labels:
        path, atlas = self.tracers[0].path, self.config.atlas
        ensemble = (
            "cGENIE" if paths.is_bundled(path) else Path(path.partition(RUN)[0] or "the").name
        )
        if isinstance(atlas, schema.AtlasFiles):
            title = atlas.name or Path(atlas.temperature.path).name
        else:
            title = "the " + (self.edition.title if self.edition else "Levitus atlas")
        pairs = zip(self.atlas_fields, self.observed, strict=True)
        observed = dict.fromkeys(
            title if name else Path(source.path).name for name, source in pairs
        )
        return Labels(
            self.config.ensemble.name or ensemble, " and ".join(observed), paths.is_bundled(path)
        )

    @property
    def recipe(self) -> Recipe:
        pseudo = self.config.pseudo_observations
        return Recipe(
            pseudo.parameter,
            {each.name: each.value for each in pseudo.truth},
            pseudo.residual_values,
        )

    @property
    def covered_parameter(self) -> str:
        return self.config.coverage.parameter or free_only(self.parameters)[0].name

    @cached_property
    def skipped(self) -> dict[str, str]:
        """The experiments asked for that this study cannot support, and why."""
        free = {parameter.name: parameter for parameter in free_only(self.parameters)}
        reasons = {}
        if self.recipe.parameter not in free or not self.recipe.rows(self.design):
            reasons["pseudo_observations"] = (
                "its parameter is not free, or the design lacks the runs that it names"
            )
        if "3d" not in self.levels:
            reasons["subsampling"] = "it needs the level 3d"
        if not held_out_groups(self.design, free[self.covered_parameter], 1):
            reasons["coverage"] = (
                f"no value of {self.covered_parameter} lies inside both design and range"
            )
        return {name: why for name, why in reasons.items() if name in self.config.experiments}

    def runs_experiment(self, name: str) -> bool:
        return name in self.config.experiments and name not in self.skipped

    @property
    def warnings(self) -> list[str]:
        """What the settings and the design show."""
        return [
            *schema.file_warnings(self.files),
            *design_warnings(self.design, self.parameter_settings),
            *scale_warnings(self.design, self.config.emulator.method),
            *entangled_columns(self.design),
        ]

    def discrepancy(self, level: str, data: str = "observed") -> dict[str, Any]:
        settings = {
            **self.config.discrepancy.model_dump(exclude={"examples"}),
            "method": self.method(data),
            "domain": self.config.domain.model_dump(),
        }
        return {"discrepancy": settings, "rank": self.levels[level].discrepancy_components}
