"""What each job had to say, as data. Its log has the same, for people."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from fieldcal.common.errors import Crash
from fieldcal.common.logs import Notice
from fieldcal.common.records import build
from fieldcal.files.outputs.writing import write_text


@dataclass(frozen=True)
class JobOutcome:
    """A job's log, its warnings, and the `fault` that stopped it, if one did.

    A fault may be a `crash` of some of the model's runs.
    """

    log: str
    warnings: list[Notice] = field(default_factory=list)
    fault: str = ""
    crash: Crash | None = None


def save_outcome(path: str, outcome: JobOutcome) -> None:
    """Write what a job had to say."""
    write_text(path, json.dumps(asdict(outcome)))


def load_outcome(path: str) -> JobOutcome:
    """Return what a job had to say."""
    return build(JobOutcome, json.loads(Path(path).read_bytes()))
