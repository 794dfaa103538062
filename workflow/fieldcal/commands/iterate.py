"""`fieldcal iterate`: run the next wave, add it to the study, and analyse again."""

import argparse
import logging
import os
import sys
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count
from pathlib import Path

import numpy as np

from fieldcal.commands.simulate import launch_of, passed_on, progress
from fieldcal.commands.starting import enter_study, print_logs, study_command
from fieldcal.common import logs
from fieldcal.common.errors import InputError
from fieldcal.common.threads import one_thread
from fieldcal.common.wording import counted, listing
from fieldcal.ensemble.parameters import with_whole_numbers
from fieldcal.files.cf.source import located
from fieldcal.files.inputs.design_table import FINAL, ends_with_final_run
from fieldcal.files.inputs.run_folders import read_record
from fieldcal.files.inputs.table import DesignSource, read_table, text_of
from fieldcal.files.outputs import store
from fieldcal.files.outputs.writing import Csv, Numeral, csv_line, locked, write_csv, write_text
from fieldcal.runner.environment import FULL_OUTPUT, HOLDS_RESULTS
from fieldcal.runner.opening import lock_of_results
from fieldcal.runner.printing import say
from fieldcal.simulation.design_values import read_design_values
from fieldcal.simulation.filling import DesignRow
from fieldcal.simulation.launching import last_lines, snakemake_process
from fieldcal.simulation.ledger import Ledger
from fieldcal.simulation.model import read_model
from fieldcal.simulation.overseeing import make_runs
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.tuning.growing import GrowingStudy
from fieldcal.tuning.misfits import Misfits
from fieldcal.tuning.next_runs import Matching, expected_gain
from fieldcal.tuning.optimum import Tuned, values_by_name

PRIVATE = Path(".snakemake", "fieldcal")
# Between waves, calibration gives only the typical variances, for which short chains will do.
# No interval is taken from them, so they need not converge.
SHORT_CHAINS = [
    "--config",
    "sampler={chains: 10, warmup: 200, draws: 1000, max_thinning: 1, max_rhat: 1000, min_ess: 1}",
]
NewRow = dict[str, object]


@dataclass(frozen=True)
class Standing:
    """What the waves so far show. `gain` is that expected of any `next_runs`."""

    misfits: Misfits
    tuned: Tuned
    next_runs: list[NewRow]
    gain: float


def _tell(line: str) -> None:
    say([line], sys.stdout)


class Campaign:
    """One call of the command. All that it must remember is in files, so it can be cut off."""

    def __init__(self, arguments: argparse.Namespace, options: list[str]) -> None:
        self.arguments, self.options = arguments, passed_on(arguments, options)
        self.model = read_model(arguments.model)
        given = {key: getattr(arguments, key) for key in ("fields", "metrics")}
        stated = {key: os.path.abspath(located(path)) for key, path in given.items() if path}
        files = enter_study(arguments, arguments.study)
        self.now = GrowingStudy(files, {key: os.path.relpath(x) for key, x in stated.items()})
        self.launch = launch_of(arguments, self.model, self.options)
        self.locks: list[int] = []

    def _read_config_again(self) -> None:
        self.now = GrowingStudy(self.now.files, self.now.stated)

    def _design_of(self, wave: int) -> Path:
        """Where a wave's design is kept, counted from 1. Several configs may share a folder."""
        stem = Path(self.now.files[-1]).stem
        return Path("waves" if stem == "config" else f"{stem}_waves", f"wave{wave}.csv")

    def _ledger(self, folder: Path, rows: dict[str, DesignRow]) -> Ledger:
        arguments = self.arguments
        return Ledger(folder, rows, self.model, arguments.same_model, arguments.keep_going)

    def _new_ledger(self, design: Path) -> Ledger:
        rows = read_design_values(DesignSource(str(design), [], decimal="."))
        return self._ledger(self.now.new_folder, rows)

    def _listed_waves(self) -> dict[int, Ledger]:
        """The config's waves that fieldcal runs, by their numbers."""
        ledgers = {}
        for wave in range(self.now.waves):
            if (folder := self.now.folder_of(wave)) and (runs := self.now.runs_in_use(wave)):
                rows = read_design_values(self.now.sources.design.of_wave(wave))
                ledgers[wave + 1] = self._ledger(folder, {run: rows[run] for run in runs})
        return ledgers

    def check(self) -> None:
        """Refuse all that can be refused before a run is made."""
        ledgers = list(self._listed_waves().values())
        if self.now.waves < self.arguments.waves:
            self.now.check_edits()
            self.model.check_names([*self.now.sources.design.parameters, *self.constants])
            ledgers.append(self._ledger(self.now.new_folder, {}))
        for ledger in ledgers:
            ledger.check()
            ledger.check_command()

    def preview(self) -> str:
        """Return how many runs would start."""
        now, wanted = self.now, self.arguments.waves
        sure = sum(len(each.to_run()) for each in self._listed_waves().values())
        at_most = max(wanted - now.waves, 0) * now.config.next_runs
        if at_most and (begun := self._design_of(now.waves + 1)).exists():
            sure += len(self._new_ledger(begun).to_run())
            at_most -= now.config.next_runs
        if now.waves >= wanted and self._last_wave_is_open():
            at_most = 1
        return (
            f"{'Up to ' if at_most else ''}{counted(sure + at_most, 'run')} would start, to bring "
            f"the study from {counted(now.waves, 'wave')} to {max(wanted, now.waves)}."
        )

    def _make(self, wave: int, ledger: Ledger) -> None:
        new_runs = ledger.to_run()
        with progress(f"Wave {wave}", ledger, each_run=False) as listener:
            make_runs(ledger, self.launch, listener)
        finished = set(new_runs) & set(ledger.runs_in("finished"))
        self.now.wait_for_files(wave - 1, finished, self.launch.patience)

    def _complete_listed_waves(self) -> None:
        """Make any runs that the config lists already, and add those that fail to it."""
        runs: list[str] = []
        failed: list[str] = []
        for wave, ledger in self._listed_waves().items():
            self._make(wave, ledger)
            runs += ledger.rows
            failed += ledger.runs_in("failed")
        self.now.add_failures(runs, failed)
        self._read_config_again()

    def _add_wave(self, rows: list[NewRow]) -> None:
        """Make a wave's runs and add it. One that was begun before goes on as it was designed."""
        wave = self.now.waves + 1
        if not (design := self._design_of(wave)).exists():
            write_csv(str(design), Csv(rows, is_design=True))
        ledger = self._new_ledger(design)
        self._make(wave, ledger)
        self.now.add_wave(design, list(ledger.rows), ledger.runs_in("failed"))
        self._read_config_again()

    @cached_property
    def constants(self) -> dict[str, object]:
        """The first design's columns that never vary, which new runs are given too, in full."""
        design = self.now.sources.design
        if self.now.folder_of(0) is None:
            return {}
        rows = read_design_values(design.of_wave(0))
        first, *others = (rows[run] for run in self.now.runs_in_use(0))
        varying = [
            x
            for x, value in first.setting.items()
            if any(row.setting[x] != value for row in others)
        ]
        if lost := [name for name in varying if name not in design.parameters]:
            logs.warn(
                f"{design.path}: {listing(lost)} varies, but is no parameter, so new runs are not "
                "given it. If the model needs it, add it to `parameters`."
            )
        return {
            name: text if isinstance(first.setting[name], str) else Numeral(text)
            for name, text in first.written.items()
            if name not in varying + design.parameters
        }

    def _is_free(self, run: str, setting: dict[str, float]) -> bool:
        """Whether a name is unused, or its folder has this very setting, as if made by hand."""
        design, folder = self.now.study.design, self.now.new_folder / run
        if run in design.runs or run in design.excluded:
            return False
        if (record := read_record(folder)) is None:
            return not folder.exists()
        as_written = {name: float(csv_line([value])) for name, value in setting.items()}
        return not record.differences(record.setting | as_written)

    def _row(self, run: str, setting: dict[str, float], purpose: str) -> NewRow:
        """A new run's row. Its name gets a version, if another study's run has taken it."""
        names = chain([run], (f"{run}_v{number}" for number in count(2)))
        name = next(each for each in names if self._is_free(each, setting))
        study = self.now.study
        values = with_whole_numbers(study.design, study.parameters, setting)
        return {"run": name, **values, **self.constants, "purpose": purpose}

    def _workflow(self, targets: list[str], log: Path | None) -> None:
        # This command has a lock of its own, which a kill cannot leave behind.
        options = [*targets, "--nolock", *self.options, *(SHORT_CHAINS if targets else [])]
        command = study_command(self.now.files, self.arguments.cluster, options)
        with snakemake_process(command, log, self.locks) as process:
            status = process.wait()
        if status or not all(map(os.path.exists, targets)):
            ending = f" {log} ends:\n{last_lines(log)}" if log else ""
            raise InputError(f"the analysis did not finish. All runs are kept.{ending}")

    def _analyse(self, with_next_wave: bool) -> Standing:
        study = self.now.study
        files, target = study.files, study.files.next_runs if with_next_wave else study.files.tuned
        self._workflow([target], None if self.arguments.full_output else PRIVATE / "analysis.log")
        misfits, tuned = store.load(files.misfits, Misfits), store.load(files.tuning, Tuned)
        if not with_next_wave:
            return Standing(misfits, tuned, [], 0.0)
        wave = store.load(files.matching, Matching)
        rows = [
            self._row(run, values_by_name(study.design, wave.parameters, point), purpose)
            for run, point, purpose in zip(wave.names, wave.suggested, wave.purposes, strict=True)
        ]
        emulator = store.load(files.misfit_emulator, MisfitEmulator)
        gain = expected_gain(misfits, emulator, tuned, wave.suggested, study.config.seed)
        return Standing(misfits, tuned, rows, gain)

    def _wave_line(self, standing: Standing) -> str:
        wave, best = self.now.study.design.waves[-1], standing.tuned.best_run
        runs = counted(len(wave.runs) + len(wave.failed), "run")
        if wave.failed:
            runs += f", {len(wave.failed)} failed"
        line = f"Wave {self.now.waves}: {runs}. Least misfit {best.misfit:.4f} ({best.name})."
        if standing.next_runs and np.isfinite(standing.gain):
            line += f" Another wave should gain {standing.gain:.4f}."
        return line

    def _reason_to_stop(self, standing: Standing) -> str:
        if self._design_of(self.now.waves + 1).exists():
            return ""
        if not standing.next_runs:
            return "Stopping early: every setting that may be best has been run."
        if standing.gain < self.arguments.min_gain:
            return f"Stopping early: that gain is under --min-gain {self.arguments.min_gain:g}."
        return ""

    def _last_wave_is_open(self) -> bool:
        """Whether this command designed the last wave, and it has no final run yet."""
        last = self.now.sources.design.of_wave(self.now.waves - 1)
        return Path(last.path) == self._design_of(self.now.waves) and not ends_with_final_run(last)

    def _run_tuned_setting(self, tuned: Tuned) -> None:
        """End the last wave with a run at the optimum. The user's own wave is left as it is."""
        is_open = self._last_wave_is_open()
        if not is_open and self.now.waves >= self.arguments.waves:
            _tell("The tuned setting has not been run, since the study has all its waves.")
            return
        wave = self.now.waves if is_open else self.now.waves + 1
        row = self._row(f"wave{wave}_{FINAL}", tuned.setting, FINAL)
        if is_open:
            table = self.now.sources.design.of_wave(wave - 1)
            line = csv_line([row.get(name) for name in read_table(table).header], is_design=True)
            write_text(table.path, text_of(table).rstrip() + "\n" + line)
            self._complete_listed_waves()
        else:
            self._add_wave([row])
        ending = ", and failed" if row["run"] in self.now.study.design.failed else ""
        _tell(f"The tuned setting was run as {row['run']}{ending}.")

    def run(self) -> None:
        """Add waves until there are enough or they gain little, and make the report."""
        wanted = self.arguments.waves
        self._complete_listed_waves()
        while True:
            standing = self._analyse(with_next_wave=self.now.waves < wanted)
            _tell(self._wave_line(standing))
            if self.now.waves >= wanted:
                break
            if reason := self._reason_to_stop(standing):
                _tell(reason)
                break
            rows = standing.next_runs
            # The last wave keeps one run back, for the setting that is tuned on all the others.
            is_last = self.now.waves + 1 == wanted
            self._add_wave(rows[:-1] if is_last and rows[1:] else rows)
        if standing.tuned.choice == "tuned":
            self._run_tuned_setting(standing.tuned)
        self._workflow([], None)


def iterate(arguments: argparse.Namespace, options: list[str]) -> None:
    """Bring a study up to a number of waves."""
    if arguments.waves < 1:
        raise InputError(f"--waves {arguments.waves}: give the waves in all, 1 or more.")
    if arguments.full_output:
        os.environ[FULL_OUTPUT] = "1"
    campaign = Campaign(arguments, options)
    print_logs(logging.WARNING)
    with logs.once_each(), one_thread():
        campaign.check()
        if arguments.dry_run:
            print(campaign.preview())
            return
        try:
            with (
                locked(PRIVATE / "iterate.lock", wait=False) as of_folder,
                locked(lock_of_results(campaign.now.config.output), wait=False) as of_results,
            ):
                os.environ[HOLDS_RESULTS] = "1"
                campaign.locks = [of_folder, of_results]
                campaign.run()
        except BlockingIOError as error:
            raise InputError(
                f"{Path.cwd()}: another `fieldcal iterate` or `fieldcal run` is at work here. Let "
                "it end first."
            ) from error
