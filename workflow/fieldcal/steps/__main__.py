"""Run one step: `python -m fieldcal.steps STEP_JSON FILES_JSON LOG`."""

import importlib
import json
import logging
import signal
import sys

from fieldcal.errors import InputError
from fieldcal.logs import once
from fieldcal.steps.job import Job

logger = logging.getLogger("fieldcal")


def _start_logging(job: Job, path: str) -> None:
    """Everything goes to the log; warnings also go to the terminal and into the outputs."""
    is_new = once()

    def pass_on(record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        if new := is_new(record):
            job.warnings.append(record.getMessage())
            print(f"WARNING: {record.getMessage()}", file=sys.stderr)
        return new

    handler = logging.FileHandler(path, "w", encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    handler.addFilter(pass_on)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)


def main(step_json: str, files_json: str, log: str) -> int:
    step, files = json.loads(step_json), json.loads(files_json)
    job = Job(files["input"], files["output"], step["settings"])
    _start_logging(job, log)
    # Leave by an exception when cancelled, so that scratch files are removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    logger.info(f"{step['name']} started")
    try:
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


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
