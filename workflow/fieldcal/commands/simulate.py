"""`fieldcal simulate`: run the model at each row of a design."""

import argparse
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from fieldcal.commands.starting import print_logs, where_to_run
from fieldcal.common import logs
from fieldcal.common.errors import InputError
from fieldcal.common.wording import counted, duration, listing
from fieldcal.files.inputs.run_folders import LOG, RunRecord
from fieldcal.files.inputs.run_names import check_totals
from fieldcal.files.inputs.table import DesignSource
from fieldcal.runner.printing import printable
from fieldcal.simulation.design_values import read_design_values
from fieldcal.simulation.launching import SNAKEFILE, Launch
from fieldcal.simulation.ledger import Ledger
from fieldcal.simulation.model import Simulator, read_model
from fieldcal.simulation.overseeing import Listener, make_runs

# Snakemake's own wait for a file is 5 s, which a busy file server often exceeds.
LEAST_PATIENCE = 15
_BAR = "{desc}: {bar:30} {n} of {total} runs, {elapsed} gone, about {remaining} left"


def passed_on(arguments: argparse.Namespace, options: list[str]) -> list[str]:
    """Return the user's options for Snakemake, with any profile's path as typed from here."""
    if any(each.partition("=")[0] in ("--config", "-C") for each in options):
        raise InputError(f"`fieldcal {arguments.command}` takes no --config. Edit the file.")
    profile = arguments.profile
    if profile and os.path.exists(profile):
        profile = os.path.abspath(profile)
    given = {"--cores": arguments.cores, "--profile": profile}
    return [word for pair in given.items() if pair[1] for word in pair] + options


def launch_of(arguments: argparse.Namespace, model: Simulator, options: list[str]) -> Launch:
    """Return how the model's runs are to be started."""
    # Snakemake takes a second to import, which a dry run can do without.
    from fieldcal.runner.internals import parsed_options

    options = [*where_to_run(arguments.cluster, options), *options]
    parsed = parsed_options(["--snakefile", str(SNAKEFILE), *options])
    executor = parsed.executor or "local"
    if executor != "local":
        # A profile's `cores` are for a group of small jobs, and would cut a run down to them.
        options += ["--cores", str(model.request.cores)]
    if executor == "cluster-generic" and model.request.tasks:
        command = model.request.pbs_command(parsed.cluster_generic_submit_cmd or "", model.file)
        options += ["--cluster-generic-submit-cmd", command]
    patience = max(LEAST_PATIENCE, parsed.latency_wait)
    return Launch(options, executor, patience, arguments.full_output)


@contextmanager
def progress(title: str, ledger: Ledger, each_run: bool) -> Iterator[Listener]:
    """Show a bar on a terminal; and with `each_run`, a line as each one ends."""
    total, ended = len(ledger.to_run()), []
    is_off = not (total and sys.stderr.isatty())
    with tqdm(total=total, desc=title, bar_format=_BAR, leave=False, disable=is_off) as bar:

        def listener(run: str, record: RunRecord) -> None:
            ended.append(run)
            bar.update()
            line = f"[{len(ended)}/{total}] {run} {record.state} in {duration(record.seconds or 0)}"
            if record.state == "failed":
                how = (
                    f"as {record.reason}" if record.reason else f"with status {record.exit_status}"
                )
                line += f", {how}: see {ledger.folder / run / LOG}"
            if each_run:
                bar.write(printable(line))
                sys.stdout.flush()

        yield listener


def simulate(arguments: argparse.Namespace, options: list[str]) -> None:
    """Make a design's runs, and say how they ended."""
    print_logs(logging.WARNING)
    model = read_model(arguments.model)
    options = passed_on(arguments, options)
    design = DesignSource(arguments.design, [], setting="DESIGN")
    rows = read_design_values(design)
    for warning in check_totals(rows, design.path, "Remove it, or rename it if it is a run."):
        logs.warn(warning)
    folder: Path = arguments.output
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder as --output.")
    ledger = Ledger(folder, rows, model, arguments.same_model, arguments.keep_going)
    ledger.check()
    ledger.check_command()
    count = len(ledger.to_run())
    before = f"; {len(rows) - count} ended before" if count < len(rows) else ""
    verb = "would start" if arguments.dry_run else "to start"
    print(f"{counted(count, 'run')} {verb} in {folder}{before}.", flush=True)
    if arguments.dry_run:
        return
    launch = launch_of(arguments, model, options)
    with logs.once_each(), progress("Running", ledger, each_run=True) as listener:
        make_runs(ledger, launch, listener)
    failed = ledger.runs_in("failed")
    ending = f", and {len(failed)} failed: {listing(failed)}" if failed else ""
    print(f"{counted(len(rows) - len(failed), 'run')} finished{ending}.")
