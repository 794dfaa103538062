"""Run one step. `launch.py` starts this with STEP_JSON FILES_JSON LOG RECORD."""

import importlib
import json
import logging
import signal
import sys

from fieldcal import logs
from fieldcal.data.freshness import recording
from fieldcal.errors import InputError
from fieldcal.steps.job import Job, leaves

logger = logging.getLogger("fieldcal")


def _start_logging(path: str) -> None:
    """Everything goes to the log, and warnings also to the terminal."""
    log, terminal = logging.FileHandler(path, "w", encoding="utf-8"), logging.StreamHandler()
    log.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    terminal.setFormatter(logging.Formatter("WARNING: %(message)s"))
    terminal.addFilter(lambda record: record.levelno == logging.WARNING)
    logger.addHandler(log)
    logger.addHandler(terminal)
    logger.setLevel(logging.INFO)


def main(step_json: str, files_json: str, log: str, record: str) -> int:
    step, files = json.loads(step_json), json.loads(files_json)
    _start_logging(log)
    # Leave by an exception when cancelled, so that scratch files are removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    logger.info(f"{step['name']} started")
    try:
        inputs = list(leaves(files["input"]))
        with logs.once_each(), recording(record, step_json + files_json, inputs) as checksums:
            job = Job(files["input"], files["output"], step["settings"], checksums)
            importlib.import_module(f"fieldcal.steps.{step['name']}").run(job)
    except InputError as error:
        logger.error(str(error))
        print(f"fieldcal: {error}", file=sys.stderr)
        return 1
    except Exception:
        logger.critical("unexpected failure", exc_info=True)
        raise
    logger.info("done")
    return 0
