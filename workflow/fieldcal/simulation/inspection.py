"""What a run has left in its folder, and whether that can be trusted."""

import glob
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fieldcal.common.wording import listing
from fieldcal.files.inputs.run_folders import LOG, SETTING
from fieldcal.simulation.filling import filled_template, names_in
from fieldcal.simulation.model import OWN_FILES, Simulator
from fieldcal.simulation.shared_files import SharedFile, files_in, is_copy, time_of_creation

# Two file servers' clocks may differ by this many seconds.
CLOCK_SKEW = 300


@dataclass(frozen=True)
class Inspection:
    """The working folder, once the model's command has ended there.

    `values` filled in the templates, and `given` has the text of each file that was put there.
    `start` and `end` are by the clock of the folder's file system.
    """

    model: Simulator
    values: Mapping[str, str]
    given: Mapping[str, str]
    shared: list[SharedFile]
    start: float
    end: float

    def _own_files(self) -> set[str]:
        """Return the files that fieldcal put in the folder."""
        return {*OWN_FILES, *map(os.path.normpath, self.given)}

    def _files(self) -> list[str]:
        """Return the folder's files, but for those that fieldcal put there."""
        paths = (os.path.join(top, name) for top, _, names in os.walk(".") for name in names)
        ours = self._own_files()
        return sorted(
            x for x in map(os.path.normpath, paths) if x not in ours and os.path.isfile(x)
        )

    def _was_copied(self, path: str) -> bool:
        modified = os.stat(path).st_mtime
        if not self.start <= modified <= time.time() + CLOCK_SKEW:
            return True
        return is_copy(path, self.shared, self.start, self.end)

    def _is_result(self, path: str) -> bool:
        name = os.path.relpath(path)
        if name in self._own_files() - {LOG} and name not in map(os.path.normpath, self.edited()):
            return False
        with suppress(FileNotFoundError):
            return os.path.getsize(path) > 0 and not self._was_copied(path)
        return False

    def copied(self) -> list[str]:
        """Return the files that were only copied or linked into the folder."""
        return list(filter(self._was_copied, self._files()))

    def _by_output(self) -> dict[str, list[str]]:
        """Return the files that each of the model's `outputs` stands for."""
        escaped = {name: glob.escape(text) for name, text in self.values.items()}
        return {
            filled_template(output, self.values): [
                file
                for path in glob.glob(filled_template(output, escaped))
                for file in files_in(path)
            ]
            for output in self.model.outputs
        }

    def missing_results(self) -> str:
        """Return in words which results the run has not written; nothing if it wrote them all."""
        if not self.model.outputs:
            return "" if any(map(self._is_result, self._files())) else "it wrote no file"
        outputs = self._by_output()
        missing = [name for name, files in outputs.items() if not any(map(self._is_result, files))]
        return f"it did not write {listing(missing)}" if missing else ""

    def has_late_results(self) -> bool:
        """Return whether any result was modified after the command had ended."""
        outputs = [file for files in self._by_output().values() for file in files]
        return any(os.stat(path).st_mtime > self.end for path in outputs or self._files())

    def edited(self) -> dict[str, str]:
        """Return the present text of each given file that is no longer as it was filled in."""
        present = {x: os.fsdecode(Path(x).read_bytes()) for x in self.given if os.path.isfile(x)}
        return {name: text for name, text in present.items() if text != self.given[name]}

    def replaced(self, parameters: list[str]) -> list[str]:
        """Return the given files that have lost a line with a parameter's value.

        setting.json counts only if the model needs it, since a copy of an earlier run brings one.
        """
        replaced = []
        for name, text in self.edited().items():
            lines = self.model.templates.get(name, "").splitlines()
            with_values = [x for x in lines if set(names_in(x, parameters)) & set(parameters)]
            kept = {line.strip() for line in text.splitlines()}
            has_lost_line = any(
                filled_template(x, self.values).strip() not in kept for x in with_values
            )
            if has_lost_line or (name == SETTING and self.model.needs_setting(parameters)):
                replaced.append(name)
        return replaced

    def written_through_links(self) -> list[str]:
        """Return the files outside the folder that the run has changed through a link to them."""
        here, changed = Path.cwd(), []
        known = {each.path for each in self.shared}
        paths = self._files()
        for link in filter(os.path.islink, os.listdir(".")):
            # New files in a linked folder may be outputs, so only the known ones count.
            target = Path(link).resolve()
            paths += [x for x in known if Path(x).is_relative_to(target) and os.path.isfile(x)]
        for path in paths:
            status, target = os.stat(path), Path(path).resolve()
            is_shared = status.st_nlink > 1 or not target.is_relative_to(here)
            if not is_shared or not self.start <= status.st_mtime <= self.end:
                continue
            if str(target) in known or (time_of_creation(path) or self.start) < self.start:
                # A hard link does not say where else its file is.
                same = (x for x in sorted(known) if os.path.exists(x) and target.samefile(x))
                changed.append(next(same, str(target)))
        return sorted(set(changed))

    def changed_inputs(self) -> tuple[list[str], list[str]]:
        """Return the shared files that have changed: those that are surely inputs, and others."""
        surely, perhaps = [], []
        for file in self.shared:
            change = "none" if file.role == "source" else file.change()
            if change == "changed" and file.role == "named":
                surely.append(file.path)
            elif change != "none":
                perhaps.append(file.path)
        return surely, perhaps
