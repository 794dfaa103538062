"""Forgetting the runs' reduced forms, which outlive the jobs that made them."""

import shutil
from pathlib import Path

from fieldcal.study.outputs import REDUCED

READING_RULES = {"reduce", "ensemble", "metrics", "projection_series"}


def delete(root: str, is_dry_run: bool = False) -> None:
    """Remove all that is kept under an output folder, and say so."""
    folder = Path(root, REDUCED)
    if folder.exists():
        print(f"{'Would delete' if is_dry_run else 'Deleting'} {folder}")
        if not is_dry_run:
            shutil.rmtree(folder)


def delete_if_forced(root: str, forced_rules: set[str]) -> None:
    """Have the runs read again, if a rule that reads them is forced."""
    if forced_rules & READING_RULES:
        delete(root)
