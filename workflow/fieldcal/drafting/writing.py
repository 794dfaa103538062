"""Writing a new study."""

import os
import shlex
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fieldcal.common import paths
from fieldcal.common.errors import InputError
from fieldcal.files.outputs.writing import write_text
from fieldcal.study.config_edits import flow

CONFIG, RESULTS = "config.yaml", "results"
EXAMPLE = """\
# A fieldcal study. As written it is the bundled example, with the paper's methods.
# For your own runs, start from `fieldcal init DIR --design TABLE --fields PATH`.
"""
HEADING = (
    "# A fieldcal study, chosen from its files. Next: `fieldcal check`, then `fieldcal run`.\n"
)
WAVES = """
# To add a later wave of runs, give its design, its `fields` or `metrics`, and any that crashed:
# waves:
#   - {design: wave2.csv, metrics: wave2_metrics.csv, failed: []}
"""
PROJECTION = """
# To carry the answer on to a series that every run has, fill this in:
# projections:
#   - {name: change, path: series.nc, variable: amoc, baseline: [1970, 1999], future: [2070, 2099]}
"""
ORDER = (
    "inherit",
    "ensemble",
    "atlas",
    "tracers",
    "metrics",
    "domain",
    "parameters",
    "constraints",
    "levels",
)
MOST_SHOWN = 70


def refuse_existing(folder: Path) -> None:
    """Refuse a folder that already has a study."""
    if (folder / CONFIG).exists():
        raise InputError(f"{folder / CONFIG} exists already. Choose another folder.")


@contextmanager
def removed_on_failure(folder: Path) -> Iterator[None]:
    """Leave no folder behind for a study that could not be written, unless it was there before."""
    missing = [each for each in (folder / RESULTS, folder, *folder.parents) if not each.exists()]
    try:
        yield
    except InputError:
        if missing:
            shutil.rmtree(folder / RESULTS, ignore_errors=True)
        for each in missing[1:]:
            with suppress(OSError):
                each.rmdir()
        raise


def _write(folder: Path, content: str, choices: Sequence[str] = ()) -> None:
    refuse_existing(folder)
    try:
        write_text(str(folder / CONFIG), content)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another folder.") from error
    name = shlex.quote(str(folder))
    print(
        *choices,
        f"Wrote {folder / CONFIG}. Next: fieldcal check {name}; fieldcal run {name}",
        sep="\n",
    )


def write_study(folder: Path, paper: bool) -> None:
    """Write the example's whole config, or the paper's, into a folder."""
    content = (paths.STUDIES / "paper.yaml").read_text(encoding="utf-8")
    if not paper:
        content = EXAMPLE + paths.DEFAULTS.read_text(encoding="utf-8").split("\n", 2)[2]
    _write(folder, content)


def _from_folder(value: Any, folder: Path, key: str = "") -> Any:
    """Return settings with paths relative to the study's folder, unless they lie far from it."""
    if isinstance(value, dict):
        return {name: _from_folder(each, folder, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_from_folder(each, folder, key) for each in value]
    if key not in ("design", "fields", "metrics", "default", "grid", "path") or not isinstance(
        value, str
    ):
        return value
    if paths.is_bundled(value):
        return paths.shown(value)
    relative = os.path.relpath(os.path.abspath(value), folder.resolve())
    return os.path.abspath(value) if relative.startswith("../../../") else relative


def _lines(settings: dict[str, Any], reasons: dict[str, str], within: str = "") -> Iterator[str]:
    indent = "  " if within else ""
    for key, value in settings.items():
        if not within:
            yield ""
        reason = "".join(x if x.isprintable() else " " for x in reasons.get(within + key, ""))
        sentence = f"{reason[0].upper()}{reason[1:]}." if reason else ""
        for line in textwrap.wrap(sentence, 96):
            yield f"{indent}# {line}"
        if key == "ensemble":
            yield from (f"{key}:", *_lines(value, reasons, f"{key}."))
        elif not within and isinstance(value, list):
            yield from (f"{key}:", *(f"  - {flow(each)}" for each in value))
        else:
            yield f"{indent}{key}: {flow(value)}"


def _brief(key: str, value: Any) -> str:
    if key in ("parameters", "priors", "metrics", "projections"):
        value = [each["name"] for each in value]
    if key == "levels":
        value = {each["name"]: each["components"] for each in value}
    if key == "tracers":
        value = [each.get("name") or each["variable"] for each in value]
    count = (
        f"{len(value)}: " if key in ("parameters", "ensemble.exclude", "ensemble.failed") else ""
    )
    text = (
        flow(value)[1:-1]
        if isinstance(value, dict | list) and key != "ensemble.years"
        else flow(value)
    )
    return textwrap.shorten(count + text, MOST_SHOWN, placeholder=" ...")


def write_draft(folder: Path, settings: dict[str, Any], reasons: dict[str, str]) -> None:
    """Write a drafted study's config with its reasons, and print what was chosen."""
    ordered = _from_folder(
        {key: settings[key] for key in ORDER if key in settings} | settings, folder
    )
    flat = {f"ensemble.{key}": each for key, each in ordered["ensemble"].items()} | ordered
    shown = (key for key in flat if key in reasons and key != "inherit")
    choices = [f"{key:<17} {_brief(key, flat[key])}\n{'':<19} {reasons[key]}" for key in shown]
    hints = WAVES if "projections" in settings else WAVES + PROJECTION
    _write(folder, HEADING + "\n".join(_lines(ordered, reasons)) + "\n" + hints, choices)
