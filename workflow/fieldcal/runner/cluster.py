"""Putting the wrappers of a scheduler's commands in place for a study's workflow."""

import atexit
import shutil
import sys
import tempfile
import threading
import time
from pathlib import Path

from fieldcal.runner.printing import WARNING, say
from fieldcal.simulation import wrappers


def _tell_when_queue_is_full(note: Path) -> None:
    while not (words := note.exists() and note.read_text()):
        time.sleep(2)
    say([WARNING + wrappers.waiting_notice(" ".join(words.split()))], sys.stderr)


def wrap_scheduler() -> None:
    """Have Snakemake call the scheduler through our wrappers, and say so if the queue is full."""
    folder = Path(tempfile.mkdtemp(prefix="scheduler-", dir=".snakemake"))
    atexit.register(shutil.rmtree, folder.absolute(), ignore_errors=True)
    wrappers.install(folder)
    note = folder / wrappers.WAITING
    threading.Thread(target=_tell_when_queue_is_full, args=[note], daemon=True).start()
