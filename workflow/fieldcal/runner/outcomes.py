"""What each job had to say, as data. Its log has the same, for people."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from fieldcal.common.logs import Notice
from fieldcal.common.records import build
from fieldcal.files.outputs.writing import write_text


@dataclass(frozen=True)
class Outcome:
    """A job's log, its warnings, and the `fault` that stopped it, if one did."""

    log: str
    warnings: list[Notice] = field(default_factory=list)
    fault: str = ""


def save_outcome(path: str, outcome: Outcome) -> None:
    """Write what a job had to say."""
    write_text(path, json.dumps(asdict(outcome)))


def load_outcomes(folder: str, since: float = 0.0) -> list[Outcome]:
    """Return the outcomes of the jobs that ended at or after a time."""
    paths = sorted(path for path in Path(folder).rglob("*.json") if path.stat().st_mtime >= since)
    return [build(Outcome, json.loads(path.read_bytes())) for path in paths]
