"""`fieldcal predict`: emulate the model at a table of settings."""

import argparse
import logging
import subprocess
from pathlib import Path

import numpy as np

from fieldcal.analysis.additions import prediction
from fieldcal.analysis.additions.stored_emulator import StoredEmulator
from fieldcal.commands.starting import enter_study, print_logs, study_command
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.logs import once_each, withheld
from fieldcal.common.threads import one_thread
from fieldcal.common.wording import counted, listing
from fieldcal.files.inputs.design_table import parameter_columns, read_design
from fieldcal.files.inputs.run_names import fold
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.outputs import store
from fieldcal.files.outputs.labelled import LabelledArray, LabelledFile, save_labelled
from fieldcal.files.outputs.writing import Csv, checksum, write_csv, write_obstacle
from fieldcal.opening.screening import open_study
from fieldcal.study.loading import read_settings
from fieldcal.study.overwriting import refuse_overwriting
from fieldcal.study.study import Study


def _parameter_values(study: Study, table: str) -> tuple[list[str], dict[str, Array]]:
    """A table's names and its values by parameter. A fixed parameter may be left out of it."""
    known = study.design.names
    source = DesignSource(table, [], setting="SETTINGS", hints=known)
    columns = parameter_columns(source)
    given = [name for name in known if fold(name) in map(fold, columns)]
    if lacking := [each.name for each in study.free if each.name not in given]:
        raise source.fault(f"it has no column {listing(lacking)}. Give every free parameter one.")
    if others := [name for name in columns if fold(name) not in map(fold, known)]:
        source.warn(f"the column {listing(others)} is no parameter of the study, and is ignored.")
    read = read_design(DesignSource(table, given, ignore_columns=others, setting=source.setting))
    settings = {name: read.column(name) for name in given}
    if omitted := [each for each in study.parameters if each.name not in given]:
        values = listing([f"{each.name} = {each.low:g}" for each in omitted])
        source.warn(f"it leaves out parameters that the study fixes, so {values}.")
        settings |= {each.name: np.full(len(read.runs), each.low) for each in omitted}
    return read.runs, settings


def _is_netcdf(output: Path) -> bool:
    return output.suffix.lower() == ".nc"


def _check_output(study: Study, table: str, output: Path) -> None:
    """Refuse an output that cannot be written, or that would replace an input or a result."""
    if output.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"{output}: end the output's name in .csv, or in .nc for fields too.")
    result, fix = "a result of the study", "Choose another --output."
    kept = dict.fromkeys(study.files.result_files, result)
    kept |= study.sources.inputs | {table: "the settings to predict"}
    refuse_overwriting(kept, [output], fix)
    refuse_overwriting({str(output): result}, study.files.own_folders, fix)
    if obstacle := write_obstacle(output.parent):
        raise obstacle
    if not (_is_netcdf(output) or study.config.metrics or study.config.projections):
        raise InputError(
            f"{output}: this study has only fields, which a table cannot hold. End the output's "
            "name in .nc, or give the study `metrics` or `projections`."
        )


def _write(study: Study, table: str, names: list[str], points: Array, output: Path) -> None:
    """Write what the study's finished emulator predicts at the named rows of a table."""
    emulator = store.load(study.files.emulator, StoredEmulator)
    prediction.warn_of_failed_checks(emulator)
    arrays = [
        LabelledArray(each.name, f"parameter {each.name}", each.units, values, (prediction.POINT,))
        for each, values in zip(study.parameters, points.T, strict=True)
    ]
    arrays += [x for each in prediction.predicted_numbers(emulator, points) for x in each.quantiles]
    if not _is_netcdf(output):
        rows = [
            {"run": name, **{each.name: each.values[row] for each in arrays}}
            for row, name in enumerate(names)
        ]
        write_csv(str(output), Csv(rows))
        return
    arrays += [x for each in prediction.predicted_fields(emulator, points) for x in each.moments]
    inputs = {path: checksum(path) for path in (table, study.files.emulator)}
    content = LabelledFile(
        "The emulator's predictions", arrays, {prediction.POINT: names}, result=None
    )
    save_labelled(output, content, store.Provenance({}, inputs, logs.warnings_so_far()))


def predict(arguments: argparse.Namespace) -> int:
    """Make the study's emulator if need be, and write its predictions. Return the exit status."""
    table, output = str(arguments.settings.absolute()), arguments.output.absolute()
    files = enter_study(arguments, arguments.study)
    # The jobs give the warnings of the study's own files.
    with withheld([]):
        study = open_study(read_settings(files), files, folder=Path())
    print_logs(logging.WARNING)
    with once_each(), one_thread():
        _check_output(study, table, output)
        names, values = _parameter_values(study, table)
        points = prediction.points_of(study.design, values, names)
        if _is_netcdf(output):
            prediction.check_size(len(names), study.cells)
        options = [study.files.emulator, *(["--cores", arguments.cores] if arguments.cores else [])]
        if status := subprocess.call(study_command(files, arguments.cluster, options)):
            return status
        _write(study, table, names, points, output)
    print(f"Wrote {arguments.output}, with {counted(len(names), 'setting')}.")
    return 0
