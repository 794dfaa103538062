"""Which runs of a design are still to be made, by the records in their folders."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.files.inputs.run_folders import RunRecord, Setting, read_record, write_record
from fieldcal.simulation.job import set_aside
from fieldcal.simulation.model import Simulator

# If so many runs fail before any finishes, the fault is likely not in their parameter values.
FIRST_FEW = 4


def _is_in_use(folder: Path) -> bool:
    """Whether anything but hidden files stands at a path."""
    if not folder.is_dir():
        return os.path.lexists(folder)
    return any(not name.startswith(".") for name in os.listdir(folder))


@dataclass(frozen=True)
class Ledger:
    """A design's runs in a `folder`.

    `same_model` vouches that a change of the model leaves its output as it was. With `keep_going`,
    failures count even if no run has finished.
    """

    folder: Path
    settings: dict[str, Setting]
    model: Simulator
    same_model: bool = False
    keep_going: bool = False

    def record(self, run: str) -> RunRecord | None:
        """Return one run's record, if it has one."""
        return read_record(self.folder / run)

    def runs_in(self, state: str) -> list[str]:
        """Return the design's runs that are in a state."""
        records = {run: self.record(run) for run in self.settings}
        return [run for run, record in records.items() if record and record.state == state]

    def _all_records(self) -> dict[str, RunRecord]:
        """Those of every run in the folder, whichever design it is of."""
        runs = sorted(os.listdir(self.folder)) if self.folder.is_dir() else []
        return {run: record for run in runs if (record := self.record(run))}

    def check(self) -> None:
        """Refuse to write over anything, or to mix runs of other values or of another model."""
        if self.settings:
            self.model.check_names(next(iter(self.settings.values())))
        records, fingerprint = self._all_records(), self.model.fingerprint()
        if foreign := [
            x for x in self.settings if x not in records and _is_in_use(self.folder / x)
        ]:
            raise InputError(
                f"{self.folder}: it has {listing(foreign)} already, which fieldcal did not run, "
                "and will not write over. Remove those rows from the design, or rename them."
            )
        finished = {run: record for run, record in records.items() if record.state == "finished"}
        for run, setting in self.settings.items():
            if run in finished and (names := finished[run].differences(setting)):
                then, now = (x.get(names[0], "none") for x in (finished[run].setting, setting))
                raise InputError(
                    f"{self.folder / run}: its setting has changed since it was run: {names[0]} "
                    f"was {then}, and the design now has {now}. Put that back, or give the new "
                    "setting a new run name."
                )
        others = [run for run, record in finished.items() if fingerprint not in record.models]
        if others and not self.same_model:
            earlier = finished[others[0]].models[-1]
            parts = [x for x in earlier | fingerprint if earlier.get(x) != fingerprint.get(x)]
            raise InputError(
                f"{self.model.file}: {listing(parts)} changed since the run {listing(others, 3)} "
                f"in {self.folder}, and runs of two models must not mix. Put it back, or use "
                "another folder for the new model's runs. If the output cannot differ, pass "
                "--same-model."
            )

    def is_suspect(self, first: list[str]) -> bool:
        """Return whether some first runs have all failed, with no sign that the model works."""
        records = [self.record(run) for run in first[:FIRST_FEW]]
        if self.keep_going or not all(each and each.state == "failed" for each in records):
            return False
        if len(records) < FIRST_FEW:
            return not any(each.state == "finished" for each in self._all_records().values())
        return not self.runs_in("finished")

    def to_run(self) -> list[str]:
        """Return the runs still to make: any new ones, then failures that are no evidence.

        A failure is none if the parameter values or the model have changed since, or if it is
        suspect.
        """
        records, fingerprint = {x: self.record(x) for x in self.settings}, self.model.fingerprint()
        failed = {run: x for run, x in records.items() if x and x.state == "failed"}
        is_suspect = self.is_suspect(list(failed))
        again = [
            run
            for run, record in failed.items()
            if is_suspect
            or record.differences(self.settings[run])
            or not (self.same_model or fingerprint in record.models)
        ]
        return [run for run, x in records.items() if not (x and x.has_ended)] + again

    def enter(self, runs: list[str]) -> None:
        """Mark some runs as waiting, so that none passes for a crash; and keep any `same_model`."""
        for run in runs:
            record = self.record(run)
            if record and record.state == "failed":
                set_aside(self.folder / run)
            if not self.record(run):
                write_record(self.folder / run, RunRecord("waiting", self.settings[run]))
        if not self.same_model:
            return
        fingerprint = self.model.fingerprint()
        for run, record in self._all_records().items():
            if record.has_ended and fingerprint not in record.models:
                write_record(
                    self.folder / run, replace(record, models=[*record.models, fingerprint])
                )
