"""From the config's keys of a variable, and of a projection, to the sources that they describe."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fieldcal.common.records import build
from fieldcal.ensemble.series import StatedNumbers, Threshold
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.projections import ProjectionSource
from fieldcal.files.inputs.series_examples import SETTING, SeriesExampleSource
from fieldcal.study.schema.data import VariableKeys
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
