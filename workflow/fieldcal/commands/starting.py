"""Entering a study's folder, and the command that starts its workflow."""

import argparse
import codecs
import logging
import os
import re
import sys
import zlib
from importlib.util import find_spec
from pathlib import Path

from fieldcal.common import logs, paths
from fieldcal.common.errors import InputError
from fieldcal.drafting.writing import CONFIG
from fieldcal.files.inputs.config_files import read_file
from fieldcal.files.outputs.writing import write_obstacle, write_text
from fieldcal.runner.environment import STARTED_IN

_SETS_CORES = r"--(profile|cores|jobs)|-[a-zA-Z]*?[cj](\d*|all)$"


def enter_study(arguments: argparse.Namespace, study: Path | None) -> list[str | Path]:
    """Change to the study's folder, and return its config files."""
    files = [file.resolve() for file in arguments.configfile]
    folder = study if study and study.is_dir() else arguments.directory or Path()
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. `fieldcal init DIR` makes one.")
    if study and not study.is_dir():
        files.insert(0, study.resolve())
    else:
        own_config = (folder / CONFIG).resolve()
        # A clone's config.yaml holds the defaults, which must not pass for the user's settings.
        if not files or (own_config.exists() and own_config != paths.DEFAULTS):
            files.insert(0, own_config)
    os.environ[STARTED_IN] = os.getcwd()
    os.chdir(folder)
    return files


def print_logs(level: int) -> None:
    """Have warnings printed; and at the level INFO, the readers' explanations too."""
    handler = logging.StreamHandler(sys.stdout)
    handler.addFilter(lambda x: x.levelno >= logging.WARNING or x.name == logs.EXPLANATIONS)
    handler.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    logging.getLogger("fieldcal").addHandler(handler)
    logging.getLogger("fieldcal").setLevel(level)


def _as_utf8(file: str | Path) -> str:
    """The file; or a copy, if it is UTF-16, which Snakemake cannot read."""
    content = Path(file).read_bytes()
    if not content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return str(file)
    copy = Path(".snakemake", "fieldcal", f"{zlib.crc32(content):08x}", Path(file).name).resolve()
    write_text(str(copy), content.decode("utf-16"))
    return str(copy)


def where_to_run(cluster: str | None, options: list[str]) -> list[str]:
    """Return Snakemake's options for a bundled profile; or for all cores, unless `options` say."""
    if cluster == "pbs" and not find_spec("snakemake_executor_plugin_cluster_generic"):
        raise InputError(
            "--pbs needs one more package: pip install snakemake-executor-plugin-cluster-generic"
        )
    if cluster:
        return ["--profile", str(paths.PROFILES / cluster)]
    return [] if any(re.match(_SETS_CORES, option) for option in options) else ["--cores", "all"]


def study_command(files: list[str | Path], cluster: str | None, options: list[str]) -> list[str]:
    """Return the command that runs a study, once it is known that it can start."""
    for file in files:
        read_file(file)
    # Snakemake keeps its own records here.
    if obstacle := write_obstacle("."):
        raise obstacle
    return [
        *(sys.executable, "-P", "-m", "snakemake", "--configfile", *map(_as_utf8, files)),
        *(*where_to_run(cluster, options), "--snakefile", str(paths.SNAKEFILE), *options),
    ]
