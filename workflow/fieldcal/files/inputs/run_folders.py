"""The record that `fieldcal simulate` keeps in each run's folder."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

from fieldcal.common.errors import InputError
from fieldcal.common.records import build
from fieldcal.files.outputs.writing import write_text
from fieldcal.files.patterns import RUN

RECORD, LOG, SCRIPT, SETTING = "fieldcal.json", "fieldcal.log", "fieldcal.sh", "setting.json"
# The record of a run that has not ended. A model that starts from a copy of an earlier run writes
# over RECORD with that run's, but a finished run has no such file to copy.
UNDER_WAY = ".fieldcal-under-way.json"
Setting = dict[str, int | float | str]
# Why an attempt came to nothing: a kill, too little memory or time, or a fault of the set-up.
Cause = Literal["killed", "memory", "time", "set-up"]
# A spreadsheet may drop a number's last digits.
SAME_NUMBER = 1e-9


@dataclass(frozen=True)
class RunRecord:
    """How far a run has come. An attempt that came to nothing stays `started`, with its `cause`.

    `models` has the fingerprint of the model that made it, and then of any that count as the same.
    `job` is the scheduler's name and its id for the job. `reason` says in words what went wrong.
    `copied` lists the files in the run's folder that the model did not write.
    """

    state: Literal["waiting", "started", "finished", "failed"]
    setting: Setting
    models: list[dict[str, str]] = field(default_factory=list)
    exit_status: int | None = None
    seconds: float | None = None
    job: tuple[str, str] | None = None
    cause: Cause | None = None
    reason: str = ""
    warnings: list[str] = field(default_factory=list)
    copied: list[str] = field(default_factory=list)

    @property
    def has_ended(self) -> bool:
        return self.state in ("finished", "failed")

    def differences(self, setting: Setting) -> list[str]:
        """Return the names whose values are not the same in another setting, or that one lacks."""
        names = dict.fromkeys([*self.setting, *setting])
        return [name for name in names if not _same(self.setting.get(name), setting.get(name))]


def _same(first: object, second: object) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=SAME_NUMBER)
    return first == second


def read_record(folder: Path) -> RunRecord | None:
    """Return a run's record; None if fieldcal did not make its folder."""
    for name in (UNDER_WAY, RECORD):
        try:
            return build(RunRecord, json.loads((folder / name).read_bytes()))
        except (FileNotFoundError, NotADirectoryError):
            continue
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{folder / name}: it is damaged, so how this run ended is not known. Restore it, "
                f"or move {folder} away to have the run made again."
            ) from error
    return None


def write_record(folder: Path, record: RunRecord) -> None:
    """Write a run's record whole or not at all."""
    text = json.dumps(asdict(record), indent=2) + "\n"
    if record.state == "started" or (folder / UNDER_WAY).exists():
        write_text(str(folder / UNDER_WAY), text)
    write_text(str(folder / RECORD), text)
    if record.state != "started":
        (folder / UNDER_WAY).unlink(missing_ok=True)


def runs_folder(pattern: str) -> Path | None:
    """Return runs, of a pattern such as runs/{run}/ocean.nc; None if runs have no folder each."""
    parts = Path(pattern).parts
    return Path(*parts[: parts.index(RUN)]) if RUN in parts[:-1] else None
