"""`fieldcal predict`: emulate the model at a table of settings."""

import argparse
import logging
import subprocess
from pathlib import Path

from fieldcal.commands.starting import enter_study, print_logs, study_command
from fieldcal.common.logs import once_each, withheld
from fieldcal.common.threads import one_thread
from fieldcal.common.wording import counted
from fieldcal.study.loading import read_settings
from fieldcal.study.opening import open_study
from fieldcal.study.predicting import request_for, write_predictions


def predict(arguments: argparse.Namespace) -> int:
    """Make the study's emulator if need be, and write its predictions. Return the exit status."""
    table, output = str(arguments.settings.absolute()), arguments.output.absolute()
    files = enter_study(arguments, arguments.study)
    # The jobs give the warnings of the study's own files.
    with withheld([]):
        study = open_study(read_settings(files), files, folder=Path())
    print_logs(logging.WARNING)
    with once_each(), one_thread():
        request = request_for(study, table, output)
        options = [study.files.emulator, *(["--cores", arguments.cores] if arguments.cores else [])]
        if status := subprocess.call(study_command(files, arguments.cluster, options)):
            return status
        write_predictions(study, request)
    print(f"Wrote {arguments.output}, with {counted(len(request.names), 'setting')}.")
    return 0
