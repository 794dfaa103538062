"""The `fieldcal` command."""

import argparse
import codecs
import logging
import os
import re
import shlex
import sys
import zlib
from pathlib import Path

from fieldcal.common import paths
from fieldcal.common.errors import InputError
from fieldcal.common.logs import once_each, tolerate_any_terminal, warnings_so_far
from fieldcal.common.version import VERSION
from fieldcal.files.outputs.writing import write_text
from fieldcal.study.new import CONFIG, write_study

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
    run.add_argument("--slurm", action="store_true", help="use the bundled Slurm profile")
    for command in (check, run):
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


def _check(files: list[str | Path]) -> None:
    from fieldcal.checks.listing import Listing
    from fieldcal.study.check import check
    from fieldcal.study.loading import read_settings
    from fieldcal.study.survey import open_study

    handler = logging.StreamHandler(sys.stdout)
    handler.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    logging.getLogger("fieldcal").addHandler(handler)
    logging.getLogger("fieldcal").setLevel(logging.INFO)
    with once_each():
        study = open_study(read_settings(files), files)
        for line in check(study):
            print(line)
        for name, reason in Listing(study).skipped.items():
            print(f"The experiment {name} will be skipped: {reason}.")
        count = len(warnings_so_far())
    if count:
        print(
            f"The study can run, but read the warning{'s' * (count > 1)} above first: fieldcal run"
        )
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


def _run(files: list[str | Path], slurm: bool, options: list[str]) -> None:
    from fieldcal.study.loading import read_settings

    read_settings(files)
    command = [sys.executable, "-P", "-m", "snakemake", "--configfile", *map(_as_utf8, files)]
    if slurm:
        command += ["--profile", str(paths.PROFILES / "slurm")]
    elif not any(re.match(_SETS_CORES, option) for option in options):
        command += ["--cores", "all"]
    os.execv(sys.executable, [*command, "--snakefile", str(paths.SNAKEFILE), *options])


def main(argv: list[str] | None = None) -> int:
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
        if arguments.command == "init":
            write_study(arguments.folder, arguments.paper)
        elif arguments.command == "check":
            _check(_enter_study(arguments, study))
        else:
            _run(_enter_study(arguments, study), arguments.slurm, options)
    except InputError as error:
        print(f"fieldcal: {error}", file=sys.stderr)
        return 1
    return 0
