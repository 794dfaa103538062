"""Opening a study: all that the settings, the design and the files' headers can show."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fieldcal.common import limits, logs, paths
from fieldcal.common.errors import InputError
from fieldcal.ensemble.allowed import check_constraints
from fieldcal.ensemble.dates import Dates
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.parameters import (
    check_for_papers_emulator,
    check_run_count,
    design_warnings,
    resolve_parameters,
)
from fieldcal.ensemble.screening import (
    faulty_parameter_values,
    following_columns,
    following_in_words,
)
from fieldcal.files.inputs.config_files import refuse_repeated_keys
from fieldcal.files.inputs.each_run import survey
from fieldcal.files.inputs.metrics import metric_values
from fieldcal.files.inputs.observed import survey_field
from fieldcal.files.inputs.projections import survey_projection
from fieldcal.files.inputs.run_names import check_totals
from fieldcal.files.inputs.table import DesignSource, has_heading
from fieldcal.files.inputs.waves import read_waves
from fieldcal.files.patterns import RUN, matching_files
from fieldcal.ocean.aggregate import AGGREGATIONS, averaged_grid
from fieldcal.ocean.grid import Grid
from fieldcal.stats.priors import Parameter
from fieldcal.study.loading import validate
from fieldcal.study.overwriting import check_output_folder
from fieldcal.study.periods import dates_averaged, with_shared_periods
from fieldcal.study.sources import Sources
from fieldcal.study.study import Study, files_of

_IF_NO_RUN = (
    "If it is no run, list it under `ensemble.exclude`; if it is one, under `ensemble.trusted`."
)


def _check_files(sources: Sources) -> None:
    if missing := [
        f"\n  {path}: {what}" for path, what in sources.inputs.items() if not matching_files(path)
    ]:
        raise InputError(
            f"This study needs files that are not there:{''.join(missing)}\n"
            f"Put them in place, or correct those settings. Paths start at {Path.cwd()}."
        )


def _check_waves(sources: Sources) -> None:
    """Refuse a design that is given for two waves."""
    tables = [sources.design.path]
    for path in sources.design.wave_paths:
        if any(map(Path(path).samefile, tables)):
            raise InputError(
                f"{path}: this design is given for two waves. Remove one from `waves`."
            )
        tables.append(path)


def _check_coverage(study: Study) -> None:
    # The default is allowed on any grid that the other limits allow.
    most = max(limits.HELD_VALUES // (4 * study.cells), 24)
    if "coverage" in study.config.experiments and study.config.coverage.errors > most:
        raise InputError(
            f"coverage.errors: on {study.cells:,} cells the limit is {most:,}. Lower it."
        )


def _check_aggregations(study: Study) -> None:
    for name, level in study.levels.items():
        most = sum(math.prod(averaged_grid(grid, AGGREGATIONS[name]).shape) for grid in study.grids)
        needed = level.components + min(level.discrepancy_components, 1)
        if most < max(needed, 2):
            raise InputError(
                f"{study.sources.fields[0].path}: aggregation {name} leaves {most} locations of "
                f"{study.grids[0]}, too few for its components. Lower them, or remove it "
                "from `levels`; 3d is the field as it is."
            )


def _check_bundled_runs(study: Study) -> None:
    """Refuse defaults that still point at the example's runs, if the design is another."""
    sources = study.sources
    bundled = [each for each in sources.of_runs if paths.is_bundled(each.path)]
    if not bundled or paths.is_bundled(sources.design.path):
        return
    example = np.loadtxt(paths.EXAMPLE / "design.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    same = np.isclose(example[:, None, :, None], study.design.waves[0].values[None, :, None, :])
    if not (same.any(axis=3).sum(axis=2) >= min(3, len(study.design.names))).any(axis=0).all():
        fix = (
            "`projections`, to [] for none"
            if bundled[0] not in sources.fields
            else "`ensemble.fields`"
        )
        raise InputError(
            f"{paths.shown(bundled[0].path)} holds the example's runs, which are not those of "
            f"{sources.design.path}. Set {fix}."
        )


def _parameters(sources: Sources, design: Design) -> tuple[list[Parameter], list[str]]:
    """The config's parameters over a design, and the warnings that they give."""
    asked = [parameter.model_dump() for parameter in sources.config.parameters]
    return resolve_parameters(design, asked), design_warnings(design, asked, sources.config.tied)


def _survey_projections(study: Study) -> None:
    for name, projection in study.sources.projections.items():
        header = survey(projection.runs, study.design)
        study.models[projection.runs.path] = header.model
        study.sources.projections[name] = survey_projection(projection, header.grid)


def _following_columns(sources: Sources, design: Design) -> list[str]:
    """Constraints tie parameters on purpose."""
    tied = sources.config.tied
    if not (names := [name for name in following_columns(design) if name not in tied]):
        return []
    return [
        f"{paths.shown(sources.design.path)}: {following_in_words(names)}. If it is no parameter, "
        "move it from `parameters` to `ensemble.ignore_columns`."
    ]


def _read_tables(study: Study) -> None:
    """A table has no header apart from its values, so all its faults can be told at once."""
    notices: list[logs.Notice] = []
    in_tables = [each for each in study.sources.metrics if each.source.is_table]
    with logs.withheld(notices):
        metric_values(study.design, sources=in_tables)
    for notice in notices:
        logs.warn(notice)
    study.warnings.extend(dict.fromkeys(map(str, notices)))


def _check_kept_columns(sources: Sources) -> None:
    paths_of_tables = [sources.design.path, *(x.path for x in sources.of_runs if x.is_table)]
    for name in sources.design.keep:
        tables = (
            DesignSource(path, []) for path in dict.fromkeys(paths_of_tables) if RUN not in path
        )
        if not any(has_heading(each, name) for each in tables):
            raise sources.design.fault(f"no table has a column {name}. Correct `ensemble.keep`.")


def study_of(sources: Sources) -> Study:
    """Check a study against its files' headers. No field is read."""
    config = sources.config
    _check_files(sources)
    _check_waves(sources)
    _check_kept_columns(sources)
    design = read_waves(sources.design, sources.first_files)
    method = config.emulator.method if config.tracers or config.projections else "validated"
    try:
        for level in config.levels:
            setting = f"`components` of {level.name}"
            check_run_count(design, level.components, setting, method)
        check_run_count(design.waves[0], 1, "`components`", method)
        if method == "paper":
            check_for_papers_emulator(design)
        parameters, warnings = _parameters(sources, design)
    except InputError as error:
        raise sources.design.fault(str(error)) from error
    headers = [survey(source, design, sources.domain) for source in sources.fields]
    sources = with_shared_periods(sources, [each.dates for each in headers])
    config = sources.config
    sources.follow([each.kind for each in headers])
    grids = [each.grid for each in headers]
    warnings += _following_columns(sources, design)
    warnings += check_totals(design.where(~design.is_trusted), sources.design.path, _IF_NO_RUN)
    warnings += faulty_parameter_values(design, sources.design.paths_by_wave)
    observed = [survey_field(each) for each in sources.observed_at_hand]
    for each in sources.defaults:
        survey_field(each)
    models = {x.path: header.model for x, header in zip(sources.fields, headers, strict=True)}
    columns = [each.stored_columns for each in headers]
    dates = [
        dates_averaged(x.dates, source) for x, source in zip(headers, sources.fields, strict=True)
    ]
    study = Study(
        config, sources, design, parameters, grids, observed, warnings, models, columns, dates
    )
    if config.constraints:
        check_constraints(study.allowed)
    if study.has_fields:
        _check_aggregations(study)
        _check_coverage(study)
    for source in sources.metrics_in_files:
        models[source.path] = survey(source, design).model
    if len(sources.metrics_in_files) < len(sources.metrics):
        _read_tables(study)
    return study


def study_of_emulator(
    sources: Sources, design: Design, grids: list[Grid], dates: list[Dates]
) -> Study:
    """Return a study that has no runs' files, from what a stored emulator knows of them."""
    parameters, warnings = _parameters(sources, design)
    if dates:
        sources = with_shared_periods(sources, dates)
    study = Study(sources.config, sources, design, parameters, grids, [], warnings, {}, [], dates)
    if sources.config.constraints:
        check_constraints(study.allowed)
    _survey_projections(study)
    return study


def survey_study(
    settings: Mapping[str, Any], files: Sequence[str | Path] = (), folder: Path | None = None
) -> Study:
    """Return the study of a config, once its files' headers show that the workflow can run it.

    `files` are where the settings came from, and `folder` is as in `Sources`.
    """
    origin = ", ".join(map(str, files)) or "The config"
    sources = Sources(validate(settings, origin), folder)
    if len(sources.observed) < len(sources.fields):
        raise InputError(f"{origin}: a field under `tracers` has no `observed`. Add it.")
    if folder is not None:
        check_output_folder(sources, files_of(sources.config, folder))
    for file in files:
        refuse_repeated_keys(file)
    study = study_of(sources)
    _check_bundled_runs(study)
    _survey_projections(study)
    if study.sources.examples:
        study.sources.examples.roster()
    return study
