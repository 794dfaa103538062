"""A study's settings, chosen from its files, each with the reason."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fieldcal.common import logs, paths
from fieldcal.common.errors import InputError
from fieldcal.common.labels import listing, runs_to_leave_out
from fieldcal.files.cf import patterns, units
from fieldcal.files.cf.dates import DAY
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.design_table import DesignSource, numeric_columns, read_design
from fieldcal.files.inputs.each_run import run_names
from fieldcal.ocean.grid import Field
from fieldcal.stages.atlas import potential_temperature
from fieldcal.stages.model_runs import Ensemble, ensemble
from fieldcal.stages.observations import mask, regrid
from fieldcal.study import discover, sizing
from fieldcal.study.loading import merge, validate, with_defaults
from fieldcal.study.sources import Sources
from fieldcal.study.study import Study
from fieldcal.study.survey import open_study

# The years that the bundled atlas stands for, and the length of a climate without it.
ATLAS_YEARS, CLIMATE = (1955, 2006), 30
# Runs that have failed are left out, unless they are more than this share.
MOST_FAILED = 0.25
# What warnings say of runs that have surely failed, and not only look odd.
_SURE = ("is the same in runs with other settings", "is zero throughout or ends in zeros")
_PROVISIONAL = {
    "levels": [{"name": "3d", "components": 1, "discrepancy_components": 0}],
    "priors": [{"name": "any", "b_nu": 1, "b_z": 1}],
    "parameters": [{"name": "any"}],
}


@dataclass(frozen=True)
class Asked:
    """`tracer` holds any further keys of the tracer, and of its `observed` file."""

    design: str
    fields: str
    observed: str | None = None
    variable: str | None = None
    observed_variable: str | None = None
    grid: list[str] = field(default_factory=list)
    tracer: dict[str, Any] = field(default_factory=dict)


class Draft:
    """`reasons` are by key, such as domain or ensemble.years."""

    def __init__(self, asked: Asked) -> None:
        stem = Path(asked.fields.partition(patterns.RUN)[0].partition("*")[0] or "Model").stem
        runs = {
            "name": "cGENIE" if paths.is_bundled(asked.fields) else stem.strip("_-.") or "Model"
        }
        runs |= {"design": asked.design, "fields": asked.fields}
        self.settings: dict[str, Any] = {"inherit": False, "ensemble": runs}
        self.reasons = {"inherit": "keys that are left out take neutral values, not the example's"}
        if asked.grid:
            self.settings["ensemble"]["grid"] = asked.grid
        self._compare(asked)
        self._years()
        self._parameters()
        study, read, observed = self._read()
        for key, (value, reason) in sizing.choices(study, read, observed).items():
            self.settings[key], self.reasons[key] = value, reason

    @property
    def sources(self) -> Sources:
        return Sources(validate(with_defaults(merge(_PROVISIONAL, self.settings)), "The study"))

    def _compare(self, asked: Asked) -> None:
        held = discover.candidates(asked.fields, "--fields")
        seen = discover.candidates(asked.observed, "--observed") if asked.observed else None
        own = discover.choose_variable(asked.fields, held, asked.variable, seen)
        others = [each.name for each in held if each != own]
        reason = f"the runs also hold {listing(others, 4)}" if others else "the runs' only field"
        label, kind = asked.tracer.get("units"), asked.tracer.get("kind") or own.kind
        quantity = units.quantity_of(label, kind) if label else own.quantity
        from_atlas = {"temperature": "potential_temperature"}.get(quantity, quantity)
        observed: Any = from_atlas
        if seen is None and not quantity:
            raise InputError(
                f"{asked.fields}: {own.name} is no ocean temperature or salinity, so the built-in "
                "atlas has nothing to compare it with. Give observations with --observed PATH."
            )
        if asked.observed is None or seen is None:
            self.settings["atlas"] = "levitus"
            self.reasons["atlas"] = "bundled, as no observations were given; woa23 is newer"
        else:
            match = discover.choose_observed(asked.observed, seen, asked.observed_variable, own)
            observed = {"path": asked.observed, "variable": match.name}
            salts = [each for each in seen if each.quantity == "salinity"]
            if (
                quantity == "temperature"
                and kind
                and match.kind != kind
                and len(salts) == 1
                and match.dimensions > 2
            ):
                self.settings["atlas"] = {
                    "temperature": observed,
                    "salinity": observed | {"variable": salts[0].name},
                }
                self.reasons["atlas"] = "its temperature is converted to the runs' kind"
                observed = from_atlas
        self.settings["tracers"] = [
            merge({"variable": own.name, "observed": observed}, asked.tracer)
        ]
        self.reasons["tracers"] = reason

    def _years(self) -> None:
        sources, years = self.sources, None
        own, seen = (_whole_years(each) for each in (sources.tracers[0], sources.observed[0]))
        reason = "the fields have no years to choose among"
        if own and seen:
            years, reason = _shared(own, seen), "those that the runs and the observations share"
            if years is None:
                raise sources.observed[0].fault(
                    f"it covers {seen[0]} to {seen[1]} and the runs {own[0]} to {own[1]}. Give "
                    "observations of years that the runs cover."
                )
        elif own:
            years = _shared(own, ATLAS_YEARS) if "atlas" in self.settings else None
            reason = "the runs' years within the atlas's"
            if years is None or years[1] - years[0] < 9:
                years = [max(own[0], own[1] - CLIMATE + 1), own[1]]
                reason = (
                    "the runs' last years; change them to those that the observations stand for"
                )
        self.settings["ensemble"]["years"], self.reasons["ensemble.years"] = years, reason
        tracer = self.settings["tracers"][0]
        if years and not seen and isinstance(tracer["observed"], dict):
            tracer["observed"].setdefault("years", None)

    def _parameters(self) -> None:
        sources, path = self.sources, self.settings["ensemble"]["design"]
        names, others = numeric_columns(path, lambda: run_names(sources.tracers[0]))
        design = read_design(
            DesignSource(path, names, ignore_columns=others), lambda: run_names(sources.tracers[0])
        )
        if not design.varying:
            raise InputError(f"{path}: no column of numbers varies between runs. Check --design.")
        if others:
            self.settings["ensemble"]["ignore_columns"] = others
            self.reasons["ensemble.ignore_columns"] = (
                "text or counters, whose effect would pass for noise"
            )
        self.settings["parameters"] = [{"name": name} for name in design.varying]

    def _leave_out(self, runs: list[str], why: str, total: int) -> None:
        excluded = self.settings["ensemble"].setdefault("exclude", [])
        is_stuck = set(runs) <= set(excluded)
        excluded += [run for run in runs if run not in excluded]
        said = self.reasons.get("ensemble.exclude", "")
        self.reasons["ensemble.exclude"] = "; ".join(filter(None, [said, f"{len(runs)} {why}"]))
        if is_stuck or len(excluded) > MOST_FAILED * total:
            raise InputError(
                f"{self.settings['ensemble']['fields']}: {len(excluded)} of the {total} runs "
                f"cannot be used ({self.reasons['ensemble.exclude']}). Check the files."
            )

    def _read(self) -> tuple[Study, Ensemble, list[Field]]:
        """Again after each fault that names runs to leave out."""
        sources = self.sources
        total = len(read_design(sources.design, lambda: run_names(sources.tracers[0])).runs)
        while True:
            with logs.once_each():
                try:
                    study = open_study(with_defaults(merge(_PROVISIONAL, self.settings)))
                    read, observed = _read_study(study)
                except InputError as error:
                    if not (runs := runs_to_leave_out(str(error))):
                        raise
                    self._leave_out(runs, "absent, unreadable or without values", total)
                    continue
                sure = [x for x in logs.warnings_so_far() if any(each in x for each in _SURE)]
            if runs := list(dict.fromkeys(run for each in sure for run in runs_to_leave_out(each))):
                self._leave_out(runs, "all zero or a copy of another", total)
            elif twins := sizing.runs_equal_to(study.design, read.runs[0], observed[0]):
                self._leave_out(twins, "the same as the observations", total)
            else:
                return study, read, observed


def _read_study(study: Study) -> tuple[Ensemble, list[Field]]:
    sources, config, fields = study.sources, study.config, study.sources.atlas_fields
    read = ensemble(
        study.design, sources=sources.tracers, atlas_fields=fields, domain=config.region
    )
    atlas = None
    if sources.from_atlas:
        method = config.potential_temperature
        atlas = potential_temperature(
            sources=sources.atlas, fields=sources.from_atlas, method=method
        )
    found = regrid(read.means, atlas, sources=sources.observed, atlas_fields=fields).regridded
    return read, mask(found, read.means, sources=sources.observed)


def _whole_years(source: Source) -> tuple[int, int] | None:
    """Of a field that has dated steps over more than a year, in its first run."""
    path = next(iter(patterns.matching_files(source.path).values()))
    has_runs = source.setting == "tracers" and patterns.RUN not in source.path
    with open_variable(replace(source, path=path, years=None), has_runs) as variable:
        record, time = variable.record, variable.dimensions.get("time")
        if variable.is_series or not record.has_time or record.size < 2 or record.cycle:
            return None
        if time and time.coordinate is None:
            return None
        bounds = variable.steps.bounds
    first, last = math.ceil(np.min(bounds) - 3 * DAY), math.floor(np.max(bounds) + 3 * DAY) - 1
    return (first, last) if last > first else None


def _shared(first: tuple[int, int], second: tuple[int, int]) -> list[int] | None:
    years = [max(first[0], second[0]), min(first[1], second[1])]
    return years if years[0] <= years[1] else None
