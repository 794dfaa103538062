"""Run one step: `python -m fieldcal.steps STEP_JSON FILES_JSON LOG`."""

import importlib
import json
import logging
import sys

from fieldcal.errors import InputError
from fieldcal.steps.job import Job

logger = logging.getLogger("fieldcal")


def _start_logging(job: Job, path: str) -> None:
    """Everything goes to the log, once; warnings also go to the terminal and into the outputs."""
    seen: set[str] = set()

    def first_time(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if record.levelno == logging.WARNING and message not in seen:
            job.warnings.append(message)
            print(f"WARNING: {message}", file=sys.stderr)
        repeated = message in seen and record.levelno > logging.INFO
        seen.add(message)
        return not repeated

    handler = logging.FileHandler(path, "w", encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    handler.addFilter(first_time)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)


def main(step_json: str, files_json: str, log: str) -> int:
    step, files = json.loads(step_json), json.loads(files_json)
    job = Job(files["input"], files["output"], step["settings"])
    _start_logging(job, log)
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
