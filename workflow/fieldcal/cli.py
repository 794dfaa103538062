"""The `fieldcal` command."""

import argparse
import codecs
import logging
import os
import re
import shlex
import subprocess
import sys
import zlib
from importlib.util import find_spec
from pathlib import Path

from fieldcal.common import paths
from fieldcal.common.errors import InputError
from fieldcal.common.labels import counted
from fieldcal.common.logs import once_each, tolerate_any_terminal, warnings_so_far, withheld
from fieldcal.common.version import VERSION
from fieldcal.files.outputs.writing import cannot_write, write_obstacle, write_text
from fieldcal.runner.environment import FULL_OUTPUT, STARTED_IN
from fieldcal.study.new import CONFIG, refuse_existing, removed_on_failure, write_draft, write_study

_SETS_CORES = r"--(profile|cores|jobs)|-[a-zA-Z]*?[cj](\d*|all)$"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fieldcal", description="Calibrate a model ensemble against observed fields."
    )
    parser.add_argument("--version", action="version", version=f"fieldcal {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="write a commented study")
    init.add_argument("folder", metavar="DIR", type=Path)
    init.add_argument(
        "--paper", action="store_true", help="the paper's UVic study, not the example"
    )
    of_files = init.add_argument_group(
        "to write a study of your own files",
        "{season} in the paths makes a target of each season that is found.",
    )
    of_files.add_argument("--design", metavar="TABLE", help="a row a run: CSV, .xlsx or netCDF")
    of_files.add_argument("--sheet", metavar="NAME", help="the design's, in a workbook of several")
    of_files.add_argument(
        "--fields", metavar="PATH", help="one file of all runs, or 'runs/{run}/*.nc'"
    )
    of_files.add_argument("--observed", metavar="PATH", help="by default the bundled ocean atlas")
    of_files.add_argument(
        "--metrics", metavar="TABLE", help="the runs' metrics, or 'runs/{run}/metrics.json'"
    )
    of_files.add_argument(
        "--targets", metavar="TABLE", help="a row a metric, with its value and sd"
    )
    of_files.add_argument(
        "--parameters", metavar="YAML", help="ranges and priors, if not the design's"
    )
    of_files.add_argument("--default", metavar="PATH", help="the default run's output, for tuning")
    for flag, text in (
        ("--variable", "a variable to compare; repeat it for several"),
        ("--observed-variable", "its name in the observations, if the files leave that open"),
    ):
        of_files.add_argument(flag, metavar="NAME", action="append", default=[], help=text)
    of_files.add_argument(
        "--grid", metavar="PATH", action="append", default=[], help="the model's grid file"
    )
    of_files.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="any key that a message names, such as units=K, observed.missing_value=-99, "
        "ensemble.sample=200 or metrics.NAME.sd=0.1",
    )
    of_files.add_argument(
        "--project",
        metavar="NAME",
        action="append",
        default=[],
        help="a column or a series to carry the answer on to; NAME=PATH if it has its own file",
    )
    design = commands.add_parser("design", help="write a first design, before any run exists")
    design.add_argument("file", metavar="YAML", type=Path, help="with `parameters`, as in a config")
    design.add_argument("--runs", type=int, help="by default 10 for each free parameter")
    design.add_argument("--output", metavar="CSV", type=Path, default=Path("design.csv"))
    study = f"STUDY, if given, comes first: a folder with a {CONFIG}, or a YAML file."
    check = commands.add_parser(
        "check",
        help="read the config and files, and say what was understood",
        usage="%(prog)s [STUDY] [options]",
        description=study,
    )
    run = commands.add_parser(
        "run",
        help="run the workflow",
        usage="%(prog)s [STUDY] [options] [Snakemake's targets and options]",
        description=f"{study} All cores are used unless you pass --cores or --jobs.",
        allow_abbrev=False,
    )
    predict = commands.add_parser(
        "predict",
        help="emulate the model at a table of settings",
        description="Any jobs that the study's emulator still needs are run first.",
    )
    predict.add_argument("study", metavar="STUDY", type=Path, help="a folder, or a YAML file")
    predict.add_argument("settings", metavar="SETTINGS", type=Path, help="a row a setting")
    predict.add_argument(
        "--output",
        metavar="FILE",
        type=Path,
        default=Path("predicted.csv"),
        help="a .csv for metrics and projections, or a .nc for the fields too",
    )
    predict.add_argument("--cores", "-c", metavar="N", help="by default all")
    for command in (run, predict):
        clusters = command.add_mutually_exclusive_group()
        for name, title in (("slurm", "Slurm"), ("pbs", "PBS")):
            clusters.add_argument(
                f"--{name}",
                dest="cluster",
                action="store_const",
                const=name,
                help=f"use the bundled {title} profile",
            )
    run.add_argument("--full-output", action="store_true", help="show all of Snakemake's output")
    for options in (of_files, check):
        options.add_argument(
            "--all-runs", action="store_true", help="read every run of large input, not a sample"
        )
    for command in (check, run, predict):
        command.add_argument(
            "--configfile",
            "--configfiles",
            nargs="+",
            default=[],
            type=Path,
            metavar="FILE",
            help=f"merged in turn over the study's {CONFIG}",
        )
        command.add_argument(
            "--directory", "-d", type=Path, metavar="DIR", help="the study's folder"
        )
    return parser


def _flags_for(setting: str) -> str:
    """How `init` is told a key that a message asks for under some part of the config."""
    section = setting.partition(".")[0]
    if section in ("metrics", "projections"):
        return f"--set {section}.NAME.KEY=VALUE or --set ensemble.KEY=VALUE"
    if section in ("ensemble", "--targets"):
        return "--set ensemble.KEY=VALUE, and the parameters with --parameters YAML"
    return "--grid PATH, --set KEY=VALUE or --set observed.KEY=VALUE"


def _init(arguments: argparse.Namespace) -> None:
    flags = "observed", "default", "variable", "observed_variable", "grid"
    describes_fields = any(getattr(arguments, flag) for flag in flags)
    has_runs = arguments.fields or arguments.metrics
    if bool(arguments.metrics) != bool(arguments.targets):
        raise InputError("Give --metrics and --targets together.")
    if not any(
        (
            arguments.design,
            arguments.parameters,
            has_runs,
            describes_fields,
            arguments.set,
            arguments.project,
        )
    ):
        write_study(arguments.folder, arguments.paper)
        return
    lacks_fields = not arguments.fields and (describes_fields or not arguments.metrics)
    if arguments.paper or not arguments.design or lacks_fields:
        raise InputError(
            "A study of your own files takes both --design and --fields, and no --paper; or, for "
            "metrics alone, just --design, --metrics and --targets."
        )
    from fieldcal.api.threads import one_thread
    from fieldcal.files.cf.source import located
    from fieldcal.study.draft_keys import stated_keys
    from fieldcal.study.drafting import Draft, InitRequest

    refuse_existing(arguments.folder)
    # `fieldcal check` gives the warnings that hold for the study as it is written.
    logging.getLogger("fieldcal").addHandler(logging.NullHandler())
    asked = InitRequest(
        located(arguments.design),
        arguments.fields and located(arguments.fields),
        arguments.observed and located(arguments.observed),
        arguments.variable,
        arguments.observed_variable,
        arguments.default and located(arguments.default),
        list(map(located, arguments.grid)),
        stated_keys(arguments.set),
        arguments.metrics and located(arguments.metrics),
        arguments.targets and located(arguments.targets),
        arguments.parameters and located(arguments.parameters),
        arguments.sheet,
        arguments.all_runs,
        arguments.project,
    )
    try:
        with one_thread(), removed_on_failure(arguments.folder):
            draft = Draft(asked, arguments.folder)
    except InputError as error:
        if error.setting:
            raise InputError(
                f"{error}\nFor `fieldcal init`, give a setting as {_flags_for(error.setting)}."
            ) from error
        raise
    for warning in draft.warnings:
        print(f"WARNING: {warning}")
    for note in draft.notes:
        print(note)
    write_draft(arguments.folder, draft.settings, draft.reasons)


def _enter_study(arguments: argparse.Namespace, study: Path | None) -> list[str | Path]:
    """Change to the study's folder, and return its config files."""
    files = [file.resolve() for file in arguments.configfile]
    folder = study if study and study.is_dir() else arguments.directory or Path()
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. `fieldcal init DIR` makes one.")
    if study and not study.is_dir():
        files.insert(0, study.resolve())
    elif (folder / CONFIG).exists() or not files:
        files.insert(0, (folder / CONFIG).resolve())
    os.chdir(folder)
    return files


def _print_logs(level: int) -> None:
    handler = logging.StreamHandler(sys.stdout)
    handler.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    logging.getLogger("fieldcal").addHandler(handler)
    logging.getLogger("fieldcal").setLevel(level)


def _check(files: list[str | Path], all_runs: bool) -> None:
    from fieldcal.checks.listing import Listing
    from fieldcal.runner.resources import estimate
    from fieldcal.study.check import check
    from fieldcal.study.loading import read_settings
    from fieldcal.study.survey import open_study

    _print_logs(logging.INFO)
    with once_each():
        study = open_study(read_settings(files), files, folder=Path())
        for line in check(study, all_runs):
            print(line)
        listing = Listing(study)
        for name, reason in listing.skipped.items():
            print(f"The experiment {name} will be skipped: {reason}.")
        print(estimate(study, listing.experiments, len(listing.figures), os.cpu_count() or 1))
        count = len(warnings_so_far())
    if count:
        warnings = "warning" if count == 1 else "warnings"
        print(f"The study can run, but read the {warnings} above first: fieldcal run")
    else:
        print("The study is ready: fieldcal run")


def _as_utf8(file: str | Path) -> str:
    """The file; or a copy, if it is UTF-16, which Snakemake cannot read."""
    content = Path(file).read_bytes()
    if not content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return str(file)
    copy = Path(".snakemake", "fieldcal", f"{zlib.crc32(content):08x}", Path(file).name).resolve()
    write_text(str(copy), content.decode("utf-16"))
    return str(copy)


def _snakemake(files: list[str | Path], cluster: str | None, options: list[str]) -> list[str]:
    """The command that runs a study, once it is known that it can start."""
    from fieldcal.study.config_files import read_file

    for file in files:
        read_file(file)
    # Snakemake keeps its own records here.
    if obstacle := write_obstacle("."):
        raise obstacle
    command = [sys.executable, "-P", "-m", "snakemake", "--configfile", *map(_as_utf8, files)]
    if cluster == "pbs" and not find_spec("snakemake_executor_plugin_cluster_generic"):
        raise InputError(
            "--pbs needs one more package: pip install snakemake-executor-plugin-cluster-generic"
        )
    if cluster:
        command += ["--profile", str(paths.PROFILES / cluster)]
    elif not any(re.match(_SETS_CORES, option) for option in options):
        command += ["--cores", "all"]
    return [*command, "--snakefile", str(paths.SNAKEFILE), *options]


def _predict(arguments: argparse.Namespace) -> int:
    """Make the study's emulator if need be, and write its predictions. Return the exit status."""
    from fieldcal.api.threads import one_thread
    from fieldcal.study.loading import read_settings
    from fieldcal.study.predicting import request_for, write_predictions
    from fieldcal.study.survey import open_study

    table, output = str(arguments.settings.absolute()), arguments.output.absolute()
    files = _enter_study(arguments, arguments.study)
    # The jobs give the warnings of the study's own files.
    with withheld([]):
        study = open_study(read_settings(files), files, folder=Path())
    _print_logs(logging.WARNING)
    with once_each(), one_thread():
        request = request_for(study, table, output)
        options = [study.files.emulator, *(["--cores", arguments.cores] if arguments.cores else [])]
        if status := subprocess.call(_snakemake(files, arguments.cluster, options)):
            return status
        write_predictions(study, request)
    print(f"Wrote {arguments.output}, with {counted(len(request.names), 'setting')}.")
    return 0


def _execute(arguments: argparse.Namespace, study: Path | None, options: list[str]) -> int:
    if arguments.command in ("run", "predict"):
        os.environ[STARTED_IN] = os.getcwd()
    if arguments.command == "init":
        _init(arguments)
    elif arguments.command == "design":
        from fieldcal.study.first_design import write_design

        print(write_design(arguments.file, arguments.output, arguments.runs))
    elif arguments.command == "check":
        _check(_enter_study(arguments, study), arguments.all_runs)
    elif arguments.command == "predict":
        return _predict(arguments)
    else:
        if arguments.full_output:
            os.environ[FULL_OUTPUT] = "1"
        os.execv(
            sys.executable, _snakemake(_enter_study(arguments, study), arguments.cluster, options)
        )
    return 0


def main(argv: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    tolerate_any_terminal()
    study = None
    if words[1:] and words[0] in ("check", "run"):
        folder = (Path(words[1]) / CONFIG).exists() or (
            words[0] == "check" and not words[1].startswith("-")
        )
        if folder or words[1].endswith((".yaml", ".yml")):
            study = Path(words.pop(1))
    parser = _parser()
    arguments, options = parser.parse_known_args(words)
    if options and arguments.command != "run":
        parser.error(f"unrecognized arguments: {shlex.join(options)}")
    try:
        return _execute(arguments, study, options)
    except (InputError, OSError) as error:
        message = str(error) if isinstance(error, InputError) else cannot_write(error)
        if not message:
            raise
        print(f"fieldcal: {message}", file=sys.stderr)
        return 1
