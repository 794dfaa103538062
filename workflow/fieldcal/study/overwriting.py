"""The refusal to write over a file of the user's."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from fieldcal.common.errors import InputError
from fieldcal.files.netcdf import open_dataset
from fieldcal.files.patterns import files_behind
from fieldcal.study.outputs import Files
from fieldcal.study.sources import Sources


def _overlap(first: Path, second: Path) -> bool:
    """Return whether two resolved paths are the same, or one lies inside the other."""
    return first.is_relative_to(second) or second.is_relative_to(first)


def _endangered_files(pattern: str, written: list[Path]) -> Iterator[str]:
    """Yield the files behind an input's path that writing to some resolved paths would replace."""
    fixed_part, *varying_parts = re.split(r"\*|\{run\}", pattern)
    folder = Path(fixed_part + "any").parent.resolve()
    # A pattern may stand for thousands of files, so it is expanded only near the outputs.
    if varying_parts and not any(_overlap(folder, path) for path in written):
        return
    for file in files_behind(pattern):
        resolved = Path(file).resolve()
        if any(_overlap(resolved, path) for path in written):
            yield file


def refuse_overwriting(inputs: dict[str, str], outputs: Iterable[str | Path], fix: str) -> None:
    """Refuse to write any output, a file or a folder, that is or holds one of the inputs.

    `inputs` gives the words for what each path or pattern holds.
    """
    written = [Path(path).resolve() for path in outputs]
    for pattern, content in inputs.items():
        for file in _endangered_files(pattern, written):
            raise InputError(f"{file}: it holds {content}, and would be overwritten. {fix}")


def _is_others_netcdf(path: str) -> bool:
    """Return whether a path holds a readable netCDF file that fieldcal did not write."""
    if not path.endswith(".nc"):
        return False
    try:
        with open_dataset(path) as dataset:
            return "fieldcal_version" not in dataset.ncattrs()
    except InputError:
        return False


def check_output_folder(sources: Sources, files: Files) -> None:
    """Refuse a study whose results would replace its inputs, or files that it did not write."""
    fix = f"Move it out of {files.root}/, or set `output` to another folder."
    refuse_overwriting(sources.inputs, [*files.result_files, *files.own_folders], fix)
    has_been_run = any(Path(folder).is_dir() for folder in files.traces_of_jobs)
    # A study that an earlier release ran has not yet written the results that were added since.
    foreign = [path for path in files.result_files if not has_been_run or _is_others_netcdf(path)]
    existing = dict.fromkeys(foreign, "something that this study did not write")
    refuse_overwriting(existing, files.result_files, fix)
