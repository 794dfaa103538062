"""Read a study's files as the workflow would, and say what was understood."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from fieldcal import logs, paths
from fieldcal.analysis.basis import build_basis, check_basis
from fieldcal.analysis.discrepancy import DiscrepancySettings, checked_members
from fieldcal.analysis.runs import Runs, observed_at, on_common_cells
from fieldcal.analysis.screening import far_observations
from fieldcal.data.atlases import QUANTITIES
from fieldcal.data.ensemble import read_tracer
from fieldcal.data.examples import read_examples
from fieldcal.data.observed import in_common, on_model_grid, read_atlas, read_comparable
from fieldcal.data.pairing import pair
from fieldcal.data.projections import read_change
from fieldcal.data.runs import stored_runs
from fieldcal.data.source import Source
from fieldcal.ocean.grid import Domain, Field
from fieldcal.records import build
from fieldcal.study import Study

_AXIS_UNITS = {"time": "", "depth": " m", "lat": "°N", "lon": "°E"}


def _design(study: Study) -> Iterator[str]:
    design, excluded = study.design, study.config.ensemble.exclude
    left_out = f", {len(excluded)} left out" * bool(excluded)
    pairings = {}
    for source in (*study.tracers, *map(study.series, study.projections)):
        stored = stored_runs(source, design)
        pairings[source.path] = pair(design, stored, source), stored
    matched = pairings[study.tracers[0].path][0].by
    yield (
        f"Runs: {len(design.runs)} in "
        f"{paths.shown(study.design_source.path)}{left_out}, matched by {matched}"
    )
    for path, (pairing, stored) in pairings.items():
        pairs = "; ".join(pairing.examples(design, stored))
        yield f"  {paths.shown(path)}, by {pairing.by}: {pairs}; ..."
    for each in study.parameters:
        column = design.column(each.name)
        role = (
            f"{each.prior} on {each.low:g} to {each.high:g}"
            if each.free
            else f"fixed at {each.low:g}"
        )
        yield f"  {each.name}: {role}; the design spans {column.min():g} to {column.max():g}"
    for warning in study.warnings:
        logs.warn(warning)


def _tracer(runs: Runs, source: Source) -> Iterator[str]:
    cells = runs.cells
    yield (
        f"Tracer {cells.name} in {paths.shown(source.path)}: {cells.grid}, "
        f"units {cells.units or 'not given'}"
    )
    for axis in cells.grid.axes:
        span = f"{axis.centres[0]:g} to {axis.centres[-1]:g}{_AXIS_UNITS[axis.name]}"
        yield f"  {axis.name}: {span}" + (", global" if axis.periodic else ", regional") * (
            axis.name == "lon"
        )
    yield (
        f"  {cells.count:,} cells in the domain; ensemble mean "
        f"{runs.mean.min():.4g} to {runs.mean.max():.4g}"
    )


def _levels(study: Study, tracers: list[Runs], observed: list[Field]) -> Iterator[str]:
    tracers = on_common_cells(tracers, observed, [each.scale for each in study.config.tracers])
    if study.examples:
        examples = read_examples(
            study.examples, [runs.cells.field(runs.mean) for runs in tracers], observed
        )
        what = f"{len(examples.names)} {'whole fields' if examples.whole else 'differences'}"
        role = "" if study.uses_examples() else ", for comparison only"
        yield f"Examples: {what} in {paths.shown(study.examples.tracers[0].path)}{role}"
    for name, level in study.levels.items():
        basis = build_basis([runs.aggregated(name) for runs in tracers], level.components)
        check_basis(basis, level.components, name)
        settings = build(DiscrepancySettings, study.discrepancy(name)["discrepancy"])
        if settings.method == "learned":
            # Its search is slow, and finds no fault that these knots and ranges would not.
            settings = replace(settings, surface_factors=(1.0,), depth_factors=(1.0,))
        values = observed_at(observed, name)
        checked_members(basis, values, settings, level.discrepancy_components, name)
        for warning in far_observations(basis, values) if name == study.finest else ():
            logs.warn(warning)
        count = basis.components.count
        yield (
            f"Level {name}: {basis.locations:,} locations; {count} components "
            f"explain {basis.components.explained[count - 1]:.3%}"
        )


def check(study: Study) -> Iterator[str]:
    """Lines for the user. Raises `InputError` where the workflow would. Downloads nothing."""
    config = study.config
    yield from _design(study)
    domain = Domain(**config.domain.model_dump())
    yield f"Domain: {domain}"
    wanted = study.from_atlas
    temperature, salinity = map(study.atlas, QUANTITIES)
    atlas = {}
    if wanted and all(Path(each.path).exists() for each in (temperature, salinity)):
        atlas = {
            each.name: each
            for each in read_atlas(temperature, salinity, wanted, config.potential_temperature)
        }
    tracers, observed = [], []
    for source, origin, name in zip(study.tracers, study.observed, study.atlas_fields, strict=True):
        runs = read_tracer(source, study.design, domain, name)
        tracers.append(runs)
        yield from _tracer(runs, source)
        if name and not atlas:
            yield (
                f"  not yet compared: the run will download {config.atlas} to "
                f"{Path(origin.path).parent}"
            )
            continue
        field = atlas[name] if name else read_comparable(origin, runs.cells)
        observed.append(
            in_common(on_model_grid(field, runs.cells, origin), runs.cells.field(runs.mean), origin)
        )
        values = observed[-1].values[np.isfinite(observed[-1].values)]
        yield f"  observed: {field.name} from {paths.shown(origin.path)}, {field.grid}"
        yield (
            f"  {values.size:,} cells in common; observed {values.min():.4g} to {values.max():.4g}"
        )
    if len(observed) == len(tracers):
        yield from _levels(study, tracers, observed)
    for name, each in study.projections.items():
        values, units = read_change(study.series(name), study.design, each.baseline, each.future)
        yield f"Projection {name}: {values.min():.4g} to {values.max():.4g} {units} over the runs"
    for name, reason in study.skipped.items():
        yield f"The experiment {name} will be skipped: {reason}."
