"""The commands' flags."""

import argparse
from pathlib import Path
from typing import Any

from fieldcal.common.version import VERSION
from fieldcal.drafting.writing import CONFIG

_STUDY = f"STUDY, if given, comes first: a folder with a {CONFIG}, or a YAML file."
_ALL_RUNS = "read every run of large input, not a sample"
_SET = (
    "any key that a message names, such as units=K, observed.missing_value=-99, "
    "ensemble.sample=200 or metrics.NAME.sd=0.1"
)
_PROJECT = "a column or a series to carry the answer on to; NAME=PATH if it has its own file"


def _add_init(commands: Any) -> None:
    init = commands.add_parser("init", help="write a commented study")
    init.add_argument("folder", metavar="DIR", type=Path)
    init.add_argument(
        "--paper", action="store_true", help="the paper's UVic study, not the example"
    )
    of_files = init.add_argument_group(
        "to write a study of your own files",
        "{season} in the paths makes a target of each season that is found.",
    )
    for flag, metavar, text in (
        ("--design", "TABLE", "a row a run: CSV, .xlsx or netCDF"),
        ("--sheet", "NAME", "the design's, in a workbook of several"),
        ("--fields", "PATH", "one file of all runs, or 'runs/{run}/*.nc'"),
        ("--observed", "PATH", "by default the bundled ocean atlas"),
        ("--metrics", "TABLE", "the runs' metrics, or 'runs/{run}/metrics.json'"),
        ("--targets", "TABLE", "a row a metric, with its value and sd"),
        ("--parameters", "YAML", "ranges and priors, if not the design's"),
        ("--default", "PATH", "the default run's output, for tuning"),
    ):
        of_files.add_argument(flag, metavar=metavar, help=text)
    for flag, metavar, text in (
        ("--variable", "NAME", "a variable to compare; repeat it for several"),
        (
            "--observed-variable",
            "NAME",
            "its name in the observations, if the files leave that open",
        ),
        ("--grid", "PATH", "the model's grid file"),
        ("--set", "KEY=VALUE", _SET),
        ("--project", "NAME", _PROJECT),
    ):
        of_files.add_argument(flag, metavar=metavar, action="append", default=[], help=text)
    of_files.add_argument("--all-runs", action="store_true", help=_ALL_RUNS)


def _add_design(commands: Any) -> None:
    design = commands.add_parser("design", help="write a first design, before any run exists")
    design.add_argument("file", metavar="YAML", type=Path, help="with `parameters`, as in a config")
    design.add_argument("--runs", type=int, help="by default 10 for each free parameter")
    design.add_argument("--output", metavar="CSV", type=Path, default=Path("design.csv"))


def _add_config_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--configfile",
        "--configfiles",
        nargs="+",
        default=[],
        type=Path,
        metavar="FILE",
        help=f"merged in turn over the study's {CONFIG}",
    )
    command.add_argument("--directory", "-d", type=Path, metavar="DIR", help="the study's folder")


def _add_cluster_flags(command: argparse.ArgumentParser) -> None:
    clusters = command.add_mutually_exclusive_group()
    for name, title in (("slurm", "Slurm"), ("pbs", "PBS")):
        clusters.add_argument(
            f"--{name}",
            dest="cluster",
            action="store_const",
            const=name,
            help=f"use the bundled {title} profile",
        )


def _add_check(commands: Any) -> None:
    check = commands.add_parser(
        "check",
        help="read the config and files, and say what was understood",
        usage="%(prog)s [STUDY] [options]",
        description=_STUDY,
    )
    check.add_argument("--all-runs", action="store_true", help=_ALL_RUNS)
    _add_config_flags(check)


def _add_run(commands: Any) -> None:
    run = commands.add_parser(
        "run",
        help="run the workflow",
        usage="%(prog)s [STUDY] [options] [Snakemake's targets and options]",
        description=f"{_STUDY} All cores are used unless you pass --cores or --jobs.",
        allow_abbrev=False,
    )
    _add_cluster_flags(run)
    run.add_argument("--full-output", action="store_true", help="show all of Snakemake's output")
    _add_config_flags(run)


def _add_predict(commands: Any) -> None:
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
    _add_cluster_flags(predict)
    _add_config_flags(predict)


def _add_model_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--model",
        metavar="YAML",
        type=Path,
        default=Path("model.yaml"),
        help="how to run one setting; by default model.yaml",
    )
    command.add_argument("--cores", "-c", metavar="N", help="by default all")
    command.add_argument("--profile", metavar="DIR", help="a Snakemake profile of your own")
    _add_cluster_flags(command)
    for flags, text in (
        (["--dry-run", "--dryrun", "-n"], "only say how many runs would start"),
        (["--keep-going", "-k"], "go on even if the first runs all fail"),
        (["--same-model"], "vouch that a change of the model leaves its output as it was"),
        (["--full-output"], "show all of Snakemake's output"),
    ):
        command.add_argument(*flags, action="store_true", help=text)


def _add_simulate(commands: Any) -> None:
    simulate = commands.add_parser(
        "simulate",
        help="run your model at each setting of a design",
        usage="%(prog)s DESIGN [options] [Snakemake's options]",
        description="A run that has finished is never made again.",
        allow_abbrev=False,
    )
    simulate.add_argument("design", metavar="DESIGN", help="a table with a row a run")
    simulate.add_argument(
        "--output",
        metavar="DIR",
        type=Path,
        default=Path("runs"),
        help="gets a folder for each run; by default runs",
    )
    _add_model_flags(simulate)


def _add_iterate(commands: Any) -> None:
    iterate = commands.add_parser(
        "iterate",
        help="run your model wave after wave, and tune it",
        usage="%(prog)s STUDY [options] [Snakemake's options]",
        description="Each wave is added to the study's config, and the report is made at the end.",
        allow_abbrev=False,
    )
    iterate.add_argument("study", metavar="STUDY", type=Path, help="a folder, or a YAML file")
    iterate.add_argument(
        "--waves", metavar="N", type=int, default=3, help="in all, with the first; by default 3"
    )
    iterate.add_argument(
        "--min-gain",
        metavar="MISFIT",
        type=float,
        default=0.002,
        help="stop once a wave is expected to gain less; by default 0.002",
    )
    for key in ("fields", "metrics"):
        iterate.add_argument(
            f"--{key}",
            metavar="PATH",
            help=f"the new runs' {key}, as 'runs/{{run}}/NAME', if not where the last wave's are",
        )
    _add_model_flags(iterate)
    _add_config_flags(iterate)


def command_parser() -> argparse.ArgumentParser:
    """Return the parser of every command."""
    parser = argparse.ArgumentParser(
        prog="fieldcal", description="Calibrate a model ensemble against observed fields."
    )
    parser.add_argument("--version", action="version", version=f"fieldcal {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    _add_design(commands)
    _add_simulate(commands)
    _add_init(commands)
    _add_check(commands)
    _add_run(commands)
    _add_iterate(commands)
    _add_predict(commands)
    return parser
