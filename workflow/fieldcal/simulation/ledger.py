"""Which runs of a design are still to be made, by the records in their folders."""

import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.files.inputs.run_folders import LOG, RunRecord, read_record, write_record
from fieldcal.files.outputs.writing import locked
from fieldcal.simulation.filling import DesignRow
from fieldcal.simulation.job import lock_of, set_aside
from fieldcal.simulation.model import Fingerprint, Simulator, changed_parts

# If so many runs fail before any finishes, the fault is likely not in their parameter values.
FIRST_FEW = 4


def _is_in_use(folder: Path) -> bool:
    """Return whether anything but hidden files stands at a path."""
    if not folder.is_dir():
        return os.path.lexists(folder)
    return any(not name.startswith(".") for name in os.listdir(folder))


def _is_of(record: RunRecord, model: Fingerprint) -> bool:
    """Return whether a run was made by a model, or by one that counts as the same."""
    return any(not changed_parts(each, model) for each in record.models)


@dataclass(frozen=True)
class Ledger:
    """A design's runs in a `folder`.

    `same_model` vouches that a change of the model leaves its output as it was. With `keep_going`,
    failures count even if no run has finished.
    """

    folder: Path
    rows: dict[str, DesignRow]
    model: Simulator
    same_model: bool = False
    keep_going: bool = False

    def record(self, run: str) -> RunRecord | None:
        """Return one run's record, if it has one."""
        return read_record(self.folder / run)

    def runs_in(self, state: str) -> list[str]:
        """Return the design's runs that are in a state."""
        records = {run: self.record(run) for run in self.rows}
        return [run for run, record in records.items() if record and record.state == state]

    def _all_records(self) -> dict[str, RunRecord]:
        """Return the record of every run in the folder, whichever design it is of."""
        runs = sorted(os.listdir(self.folder)) if self.folder.is_dir() else []
        return {run: record for run in runs if (record := self.record(run))}

    def check_command(self) -> None:
        """Refuse a model that could not be given the values of the runs that are still to make."""
        if runs := self.to_run():
            self.model.check_names(self.rows[runs[0]].written)
        for run in runs:
            built_in = self.model.built_in_values(run, 1, sys.executable)
            self.model.script(built_in | self.rows[run].written, run)

    def check(self) -> None:
        """Refuse to write over anything, or to mix runs of other values or of another model."""
        records, fingerprint = self._all_records(), self.model.fingerprint()
        if foreign := [x for x in self.rows if x not in records and _is_in_use(self.folder / x)]:
            raise InputError(
                f"{self.folder}: it has {listing(foreign)} already, which fieldcal did not run, "
                "and will not write over. Remove those rows from the design, or rename them."
            )
        finished = {run: record for run, record in records.items() if record.state == "finished"}
        for run, row in self.rows.items():
            if run in finished and (names := finished[run].differences(row.setting)):
                then, now = (x.get(names[0], "none") for x in (finished[run].setting, row.setting))
                raise InputError(
                    f"{self.folder / run}: its setting has changed since it was run: {names[0]} "
                    f"was {then}, and the design now has {now}. Put that back, or give the new "
                    "setting a new run name."
                )
        others = [run for run, record in finished.items() if not _is_of(record, fingerprint)]
        if others and not self.same_model:
            parts = changed_parts(finished[others[0]].models[-1], fingerprint)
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
        return not any((x := self.record(run)) and x.state == "finished" for run in self.rows)

    def to_run(self) -> list[str]:
        """Return the runs still to make: any new ones, then failures that are no evidence.

        A failure is none if the parameter values or the model have changed since, or if it is
        suspect.
        """
        records, fingerprint = {x: self.record(x) for x in self.rows}, self.model.fingerprint()
        failed = {run: x for run, x in records.items() if x and x.state == "failed"}
        is_suspect = self.is_suspect(list(failed))
        again = [
            run
            for run, record in failed.items()
            if is_suspect
            or record.differences(self.rows[run].setting)
            or not (self.same_model or _is_of(record, fingerprint))
        ]
        return [run for run, x in records.items() if not (x and x.has_ended)] + again

    def is_locked(self, run: str) -> bool:
        """Return whether a process of some attempt at a run is alive, as far as locks can tell."""
        try:
            with locked(lock_of(self.folder, run), wait=False):
                return False
        except BlockingIOError:
            return True

    def enter(self, run: str) -> None:
        """Give a run a fresh folder in which it is `waiting`, so that it passes for no crash.

        A run is left alone if a job of an earlier call has just begun it, or finished it.
        """
        folder, record = self.folder / run, self.record(run)
        if record:
            was_killed_at_once = record.state == "waiting" and (folder / LOG).exists()
            if record.state == "failed" or record.cause or was_killed_at_once:
                set_aside(folder)
        if not self.record(run):
            write_record(folder, RunRecord("waiting", self.rows[run].setting))

    def keep_same_model(self) -> None:
        """Note in each record that the present model counts as the same, if the user vouches."""
        fingerprint = self.model.fingerprint()
        for run, record in self._all_records().items():
            if self.same_model and record.has_ended and not _is_of(record, fingerprint):
                models = [*record.models, fingerprint]
                write_record(self.folder / run, replace(record, models=models))
