"""`fieldcal check`: read a study, and say what was understood."""

import logging
import os
from pathlib import Path

from fieldcal.commands.starting import print_logs
from fieldcal.common.logs import once_each, warnings_so_far
from fieldcal.drafting.check import check
from fieldcal.opening.screening import open_study
from fieldcal.runner.listing import Listing
from fieldcal.runner.resources import estimate
from fieldcal.study.loading import read_settings


def print_check(files: list[str | Path], all_runs: bool) -> None:
    """Print what the config files describe, and whether it is ready."""
    print_logs(logging.INFO)
    with once_each():
        study = open_study(read_settings(files), files, folder=Path())
        for line in check(study, all_runs):
            print(line)
        listing = Listing(study)
        for name, reason in listing.skipped.items():
            print(f"The experiment {name} will be skipped: {reason}.")
        print(estimate(study, listing, os.cpu_count() or 1))
        count = len(warnings_so_far())
    if count:
        warnings = "warning" if count == 1 else "warnings"
        print(f"The study can run, but read the {warnings} above first: fieldcal run")
    else:
        print("The study is ready: fieldcal run")
