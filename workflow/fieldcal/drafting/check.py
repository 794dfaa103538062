"""Read a study's files as the workflow would, and say what was understood."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from fieldcal.analysis import pca
from fieldcal.analysis.additions.drift import drift
from fieldcal.analysis.additions.error_samples import error_samples
from fieldcal.analysis.additions.wide_means import in_words
from fieldcal.analysis.aggregate import aggregate
from fieldcal.analysis.discrepancy import discrepancy
from fieldcal.analysis.discrepancy.method import DiscrepancySettings
from fieldcal.analysis.figures.compared import ShareCompared
from fieldcal.analysis.model_runs import Ensemble
from fieldcal.analysis.regrid import observe
from fieldcal.common import logs, paths
from fieldcal.common.wording import listing, with_units
from fieldcal.ensemble.dates import Dates
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.metrics import Metric
from fieldcal.ensemble.runs import Runs
from fieldcal.files.cf.models.habits import UNKNOWN
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.batches import read_together, sample_of
from fieldcal.files.inputs.each_run import stored_runs
from fieldcal.files.inputs.metrics import metric_values
from fieldcal.files.inputs.observed import observed_dates
from fieldcal.files.inputs.pairing import pair
from fieldcal.files.inputs.projections import projection_series
from fieldcal.ocean.grid import Cells, Field, Grid
from fieldcal.ocean.weights import chosen
from fieldcal.opening.reading import atlas_at_hand, read_ensemble
from fieldcal.stats.emulation.transforms import NONE
from fieldcal.stats.priors import Parameter
from fieldcal.study.periods import dates_averaged
from fieldcal.study.study import Study
from fieldcal.tuning.default_run import compare, default_run
from fieldcal.tuning.failed_runs import failures_in_words
from fieldcal.tuning.misfits import MisfitSettings, check_sizes

_AXIS_UNITS = {"time": "", "depth": " m", "pressure": " hPa", "lat": "°N", "lon": "°E"}


def _wave(study: Study, index: int) -> Iterator[str]:
    wave, sources, pairings = study.design.waves[index], study.sources, {}
    table = paths.shown(sources.design.paths_by_wave[index])
    title = f"Wave {index + 1}" if index else "Runs"
    if not wave.runs:
        yield f"{title}: all in {table} failed"
        return
    for source in sources.of_runs:
        of_wave = source.of_wave(index)
        if of_wave.path not in pairings:
            stored = stored_runs(of_wave, wave)
            pairings[of_wave.path] = pair(wave, stored, of_wave), stored
    counts = {"failed": len(wave.failed), "left out": len(wave.excluded) - len(wave.failed)}
    left_out = "".join(f", {count} {what}" for what, count in counts.items() if count)
    matched = next(iter(pairings.values()))[0].by
    yield f"{title}: {len(wave.runs)} in {table}{left_out}, matched by {matched}"
    for path, (pairing, stored) in pairings.items():
        pairs = "; ".join(pairing.examples(wave, stored))
        yield f"  {paths.shown(path)}, by {pairing.by}: {pairs}; ..."
        if (model := study.models.get(path, UNKNOWN)) is not UNKNOWN:
            habit = f", which {model.clock.summary}" if model.clock.summary else ""
            yield f"    read as written by {model.title}{habit}; `model` names another, or none"


def _role(parameter: Parameter) -> str:
    if not parameter.free:
        return f"fixed at {parameter.low:g}"
    if parameter.values:
        return "one of " + ", ".join(f"{each:g}" for each in parameter.values)
    role = f"{parameter.prior} on {parameter.low:g} to {parameter.high:g}"
    return f"{role}, in whole numbers" if parameter.integer else role


def _design(study: Study) -> Iterator[str]:
    design = study.design
    for index in range(len(design.waves)):
        yield from _wave(study, index)
    for each in study.parameters:
        column = design.column(each.name)
        yield f"  {each.name}: {_role(each)}; the design spans {column.min():g} to {column.max():g}"
    for constraint in study.config.constraints:
        yield f"  every setting keeps {constraint}"
    if design.failed:
        yield failures_in_words(design, study.allowed)
    for warning in study.warnings:
        logs.warn(warning)


def _grid(grid: Grid) -> Iterator[str]:
    mesh = grid.mesh
    for name in grid.directions:
        places = grid.coordinate(name)
        ends = places.min(), places.max()
        if mesh and name == "lon":
            ends = grid.extent.west, grid.extent.east
        title = grid[name].title if name == "depth" else name
        span = "{:g} to {:g}".format(*ends) + _AXIS_UNITS[title]
        if name == "lon":
            span += ", global" if grid.extent.periodic else ", regional"
        yield f"  {title}: {span}"
    if grid.level is not None:
        yield f"  depth: {grid.level:g} m"
    if mesh:
        parts = [f"areas from {mesh.areas_from}", f"{len(grid['lat'].centres)} bands of latitude"]
        if grid.thickness is not None:
            parts.insert(1, "each cell's own thickness")
        yield f"  {'; '.join(parts)}"


def _field(runs: Runs, source: Source, dates: Dates) -> Iterator[str]:
    cells = runs.cells
    yield (
        f"Field {cells.name} in {paths.shown(source.path)}: {cells.grid}, "
        f"units {cells.units or 'not given'}"
    )
    yield from _grid(cells.grid)
    if source.coarsen and cells.grid.is_map:
        yield f"  averaged over boxes of {source.coarsen:g}° as it is read"
    if str(dates):
        yield f"  the mean of {dates}"
    for direction, extent in cells.grid.mean_over.items():
        if extent:
            yield f"  {in_words(cells.grid, direction)}"
    if source.baseline:
        yield "  less its mean over {} to {}".format(*source.baseline)
    if source.overturning:
        yield f"  {source.overturning}"
    yield (
        f"  {cells.count:,} cells in the domain; ensemble mean "
        f"{runs.mean.min():.4g} to {runs.mean.max():.4g}"
    )


def _examples(study: Study, read: Ensemble, observed: list[Field]) -> Iterator[str]:
    if source := study.sources.examples:
        examples = error_samples(read.means, observed, source=source)
        what = f"{len(examples.names)} {'whole fields' if examples.whole else 'differences'}"
        role = "" if study.examples() else ", for comparison only"
        yield f"Examples: {what} in {paths.shown(source.path)}{role}"


def _aggregations(study: Study, read: Ensemble, observed: list[Field]) -> Iterator[str]:
    # The learned method's search is slow, and finds no fault that a single kernel would not.
    settings = replace(
        DiscrepancySettings.of(study.config), surface_factors=(1.0,), depth_factors=(1.0,)
    )
    design, scales = study.design, [each.scale for each in study.config.tracers]
    for name, level in study.levels.items():
        runs = aggregate(
            design, read.runs, observed, level=name, scales=scales, weights=study.config.weights
        ).result
        basis = pca.pca(design, runs, components=level.components, level=name).basis.result
        rank, count = level.discrepancy_components, basis.components.count
        discrepancy(
            basis,
            None,
            observed,
            None,
            level=name,
            settings=settings,
            rank=rank,
            screened=name == study.finest,
        )
        yield (
            f"Aggregation {name}: {basis.locations:,} locations; {count} components "
            f"explain {basis.components.explained[count - 1]:.3%}"
        )
    for prior in study.config.priors:
        yield f"Prior {prior.name}: b_nu {prior.b_nu:g}, b_z {prior.b_z:g}"


def _metric(metric: Metric) -> str:
    goal, values = metric.goal, metric.values
    remarks = "" if values.min() <= goal.value <= values.max() else ", which is outside that"
    if goal.default is not None:
        remarks += f"; the default run has {goal.default:.5g}"
    return (
        f"Metric {with_units(goal.name, metric.units)}: {values.min():.5g} to "
        f"{values.max():.5g} over the runs; {'must' if goal.required else 'should'} be "
        f"{metric.target_in_words}{remarks}"
    )


def _tuning(study: Study, read: Ensemble, observed: list[Field]) -> Iterator[str]:
    # Choosing the metrics' transforms takes some fits, and would show no fault.
    metrics = metric_values(study.design, sources=study.sources.metrics)
    misfits = compare(study, read, observed, [replace(x, transform=NONE) for x in metrics]).misfits
    yield from map(_metric, misfits.metrics)
    yield (
        f"Tuning: the runs' misfits are {misfits.of_runs.min():.3f} to "
        f"{misfits.of_runs.max():.3f}, relative to {misfits.reference}'s"
    )


def _projection(study: Study, name: str, design: Design) -> Iterator[str]:
    source = study.sources.projections[name]
    series = projection_series(design, source=source)
    span = f"{series.values.min():.4g} to {series.values.max():.4g} {series.units}"
    yield f"Projection {name}: {span} over the {'sample' if design.is_sample else 'runs'}"
    if source.runs.overturning:
        yield f"  {source.runs.overturning}"
    if series.curves:
        yield f"  its curve runs from {series.curves.years[0]:g} to {series.curves.years[-1]:g}"
    if series.observed:
        role = "informs it" if source.observed_informs else "is only drawn"
        years = series.observed.years
        yield f"  observed from {years[0]:g} to {years[-1]:g}, which {role}"
    if examples := series.examples:
        kind = "whole series" if examples.whole else "differences"
        if source.has_anomalies:
            kind = "anomalies"
        yield (
            f"  its error: {len(examples.names)} {kind}, of mean {examples.values.mean():.3g} and "
            f"standard deviation {examples.values.std(ddof=1):.3g} {series.units}"
        )
        if examples.whole:
            yield "  the answer is then their spread, on which calibration has no effect"


def _sample(study: Study) -> Iterator[str]:
    size = sum(stream.size for stream in study.streams)
    sample = sample_of(study.design, study.streams, study.batch_bytes)
    if sample.is_sample:
        yield (
            f"Sample: the runs' files hold about {size / 1e9:,.1f} GB, so only {len(sample.runs)} "
            f"of the {len(study.design.runs)} runs are read now ({listing(sample.runs, 8)}), and "
            "kept for `fieldcal run`. The basis and the tuning need them all. `--all-runs` "
            "checks everything."
        )


def _sampled_targets(
    study: Study, read: Ensemble, observed: list[Field], design: Design
) -> Iterator[str]:
    """Check as much of the tuning as a sample of the runs allows, and describe the metrics."""
    sources = study.sources
    default = default_run(observed, sources=sources.defaults) if sources.defaults else None
    for index, (runs, field) in enumerate(zip(read.runs, observed, strict=True)):
        shared = runs.at(np.isfinite(field.values))
        check_sizes(
            shared, field, default[index] if default else None, MisfitSettings.of(study), index
        )
    yield from map(_metric, metric_values(design, sources=sources.metrics))


def _observations(study: Study, observed: Field, native: Cells, source: Source) -> Iterator[str]:
    values = observed.values[np.isfinite(observed.values)]
    yield f"  observed: {native.name} from {paths.shown(source.path)}, {native.grid}"
    if source.setting != "atlas" and str(dates := dates_averaged(observed_dates(source), source)):
        yield f"  the observations are the mean of {dates}"
    yield f"  {values.size:,} cells in common; observed {values.min():.4g} to {values.max():.4g}"
    if observed.error is not None:
        least, most = np.nanmin(observed.error), np.nanmax(observed.error)
        yield f"  its stated error, with any tolerance: {least:.3g} to {most:.3g}"
    if (weights := chosen(Cells.of(observed), study.config.weights)) != "equal":
        yield f"  cells are weighted by {weights} in the fit"


def _beside_runs(runs: Runs, observed: Field) -> str:
    values = observed.values[runs.cells.used]
    is_shared = np.isfinite(values)
    means = runs.mean[is_shared].mean() + np.array([x[is_shared].mean() for x in runs.anomalies])
    return (
        f"  its mean over those cells is {values[is_shared].mean():.4g}, and the runs' are "
        f"{means.min():.4g} to {means.max():.4g}"
    )


def _fields(study: Study, read: Ensemble) -> Generator[str, None, list[Field]]:
    """Describe each field and its observations, and return those that are at hand."""
    sources, atlas, at_hand = study.sources, atlas_at_hand(study), []
    for index, (runs, mean) in enumerate(zip(read.runs, read.means, strict=True)):
        source, atlas_field = sources.observed[index], sources.atlas_fields[index]
        yield from _field(runs, sources.fields[index], study.dates[index])
        if atlas_field and not atlas:
            folder = Path(source.path).parent
            yield f"  not yet compared: the run will download {study.config.atlas} to {folder}"
            drift([read.overviews[index]], [mean], sources=[])  # warns
            continue
        (observed,), (native,) = observe([mean], atlas, [source], [atlas_field])
        yield from _observations(study, observed, native, source)
        yield _beside_runs(runs, observed)
        if "time" not in observed.grid:
            yield f"  {ShareCompared(observed, read.overviews[index].sea, sources.domain)}"
        drift([read.overviews[index]], [observed], sources=[source])  # warns
        at_hand.append(observed)
    return at_hand


def check(study: Study, all_runs: bool = False) -> Iterator[str]:
    """Yield lines for the user. Raise `InputError` where the workflow would. Download nothing.

    Of large input only a sample is read, unless `all_runs` are asked for.
    """
    sources = study.sources

    def design_for(wanted: list[Source]) -> Design:
        return study.design if all_runs else study.sample_for(wanted)

    yield from _design(study)
    if not all_runs:
        yield from _sample(study)
    if study.has_fields:
        yield f"Domain: {study.sources.domain}"
    design, of_metrics = design_for(sources.fields), design_for(sources.metrics_in_files)
    of_fields = {each.path for each in sources.fields}
    read_together([each for each in sources.in_files if each.path in of_fields], design)
    read = read_ensemble(study, design)
    observed = yield from _fields(study, read)
    if len(observed) == len(sources.fields):
        yield from _examples(study, read, observed)
        if study.has_fields and not design.is_sample:
            yield from _aggregations(study, read, observed)
        if design.is_sample or of_metrics.is_sample:
            yield from _sampled_targets(study, read, observed, of_metrics)
        else:
            yield from _tuning(study, read, observed)
    for name, source in sources.series.items():
        yield from _projection(study, name, design_for([source]))
