"""Opening a study for the workflow, with the decisions that rest on the runs' values.

Crashed runs are left out, and any `levels` and `priors` that the config omits are chosen. Both
shape the workflow's jobs, so they are settled first, and kept until the inputs change. Large
input is read only by jobs, so a job that finds a crash there has the study opened again.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from fieldcal.common import logs
from fieldcal.common.code import code_hashes
from fieldcal.common.errors import Crash, CrashedRunsError, InputError
from fieldcal.files.inputs.metrics import metric_values
from fieldcal.files.inputs.projections import projection_series
from fieldcal.files.outputs import store
from fieldcal.files.outputs.writing import digest, joint_status
from fieldcal.files.patterns import files_behind
from fieldcal.opening import sizing
from fieldcal.opening.reading import read_ensemble, read_study
from fieldcal.study.loading import left_to_choose, with_failed, with_placeholders
from fieldcal.study.outputs import LATE_CRASHES, SCREENING
from fieldcal.study.study import Study
from fieldcal.study.survey import survey_study

T = TypeVar("T")
Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Screening:
    """What was decided from the runs' values, and a fingerprint of all that it rests on."""

    fingerprint: str
    crashes: list[Crash]
    chosen: dict[str, Any]


def _without(settings: Settings, crashes: list[Crash]) -> Settings:
    runs = [run for crash in crashes for run in crash.runs]
    return with_failed(settings, runs) if runs else settings


def leaving_out_crashes(settings: Settings, read: Callable[[Settings], T]) -> tuple[T, list[Crash]]:
    """Call `read` on a study's settings, and again without any runs that it finds crashed.

    Return the last call's result, and the crashes. Only the last call's warnings are given.
    """
    crashes: list[Crash] = []
    while True:
        notices: list[logs.Notice] = []
        try:
            with logs.withheld(notices):
                return read(_without(settings, crashes)), crashes
        except CrashedRunsError as error:
            crashes.append(error.crash)
            notices.clear()
        except InputError as error:
            error.args = ("\n".join(map(str, [*crashes, error])),)
            raise
        finally:
            for notice in notices:
                logs.warn(notice)


def _read_small_series(study: Study) -> None:
    """Read the metrics and projections that are small enough to need no jobs of their own."""
    sources, design = study.sources, study.design
    if sources.metrics_in_files and not study.batches_for(sources.metrics_in_files):
        metric_values(design, sources=sources.metrics)
    for projection in sources.projections.values():
        if not study.batches_for([projection.runs]):
            projection_series(design, source=projection)


def _screen(study: Study, keys: list[str]) -> dict[str, Any]:
    """Raise `CrashedRunsError` for any crashed runs, and return the choice of some settings."""
    of_fields = study.sources.fields
    fields = read_study(study, study.sample_for(of_fields)) if keys else None
    try:
        if fields is None and not study.batches_for(of_fields):
            read_ensemble(study, study.design)
        _read_small_series(study)
    except CrashedRunsError:
        raise
    except InputError:
        pass  # The step that reads the faulty file reports it, and other results can still be made.
    return sizing.chosen(study, *fields, keys) if fields else {}


def _fingerprint(study: Study) -> str:
    """Return a text that changes with the config, the code, or any file that screening reads."""
    large = {path for batch in study.batches.values() for path in batch.sources[0].paths_by_wave}
    files = [x for path in study.sources.inputs if path not in large for x in files_behind(path)]
    return digest(f"{study.config.model_dump_json()} {code_hashes(__name__)} {joint_status(files)}")


def stored_screening(output: str | Path) -> Screening | None:
    """Return the screening that is kept in a study's output folder, if any."""
    with suppress(InputError):
        return store.load(Path(output, SCREENING), Screening)
    return None


def _fingerprint_of_inputs(study: Study) -> str:
    """Return a text that changes with any input file, with how the runs are read, or with trust."""
    files = [each for path in study.sources.inputs for each in files_behind(path)]
    return digest(f"{study.sources.of_runs} {study.config.ensemble.trusted} {joint_status(files)}")


def _late_crashes(study: Study, output: Path) -> list[Crash]:
    """Return the crashes that the study's jobs have found in its inputs as they now are."""
    with suppress(InputError):
        record = store.load(output / LATE_CRASHES, Screening)
        if record.fingerprint == _fingerprint_of_inputs(study):
            return record.crashes
    return []


def keep_late_crashes(study: Study, crashes: list[Crash]) -> bool:
    """Record crashes that jobs have found, for `open_study`. Return whether any of them is new."""
    output = Path(study.config.output)
    known = _late_crashes(study, output)
    new = [each for each in crashes if each not in known]
    if new:
        record = Screening(_fingerprint_of_inputs(study), known + new, {})
        store.save(output / LATE_CRASHES, record, store.Provenance())
    return bool(new)


def open_study(
    given: Settings, files: Sequence[str | Path] = (), folder: Path | None = None
) -> Study:
    """Return the study of a config, without its crashed runs, and with all its settings chosen.

    `files` are where the settings came from, and `folder` is as in `Sources`.
    """
    keys = left_to_choose(given)

    def survey(settings: Settings) -> Study:
        return survey_study(settings, files, folder)

    study, known = leaving_out_crashes(with_placeholders(given), survey)
    output = (folder or Path()) / study.config.output
    late = [x for x in _late_crashes(study, output) if set(x.runs) & set(study.design.runs)]
    settings = _without(with_placeholders(given), known + late)
    if late:
        study = survey(settings)

    def screen(current: Settings) -> dict[str, Any]:
        if keys and study.sources.edition:
            # The choice must not depend on whether an atlas has been downloaded yet.
            return _screen(survey({**current, "atlas": "levitus"}), keys)
        return _screen(study if current is settings else survey(current), keys)

    fingerprint, screening = _fingerprint(study), stored_screening(output)
    if screening is None or screening.fingerprint != fingerprint:
        # The steps read the same files again, and give their warnings then.
        with logs.withheld([]):
            chosen, crashes = leaving_out_crashes(settings, screen)
            screening = Screening(fingerprint, crashes, chosen)
            if folder is not None:
                store.keep(output / SCREENING, screening)
    if screening.crashes or screening.chosen:
        study = survey({**_without(settings, screening.crashes), **screening.chosen})
    study.warnings[:0] = map(str, known + late + screening.crashes)
    return study
