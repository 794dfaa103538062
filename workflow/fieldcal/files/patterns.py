"""The files behind a path, in which {run} stands for a run's name and * for any text."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

RUN = "{run}"
Period = tuple[int, int]


def is_zarr(path: str) -> bool:
    """Return whether a path is a Zarr store."""
    marks = ("zarr.json", ".zgroup", ".zmetadata")
    return os.path.isdir(path) and any(os.path.isfile(os.path.join(path, each)) for each in marks)


def is_table(path: str) -> bool:
    """Return whether a path is named as a table is."""
    return path.lower().endswith((".csv", ".tsv", ".txt", ".dat", ".xlsx", ".json"))


def _exists(path: str) -> bool:
    return os.path.isfile(path) or is_zarr(path)


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _globbed(path: str) -> list[str]:
    return glob.glob("*".join(map(glob.escape, re.split(r"\*+|\{run\}", path))))


def is_split(path: str) -> bool:
    """Whether a path stands for a record in several files. A file's own name may have a *."""
    return "*" in path and not _exists(path)


def pieces(path: str) -> list[str]:
    """The files of one run or one observed record, by name."""
    return sorted(filter(_exists, _globbed(path) if is_split(path) else [path]), key=_natural)


def streams(files: Sequence[str]) -> list[list[str]]:
    """The files in groups whose names differ only in numbers, as one stream of output's do."""
    groups: dict[str, list[str]] = {}
    for path in files:
        groups.setdefault(re.sub(r"\d+", "0", path), []).append(path)
    return list(groups.values())


def matching_files(path: str) -> dict[str, str]:
    """Each run's path by its name, with run2 before run10. A * stays in them."""
    if RUN not in path:
        return {"": path} if pieces(path) else {}
    path = str(Path(path))
    first, *rest = (re.escape(part).replace(r"\*", "[^/]*") for part in path.split(RUN))
    names, runs = _globbed(path), set[str]()
    # In {run}_*.nc a name stops at the first _, unless that leaves only one run.
    for name in ("[^/]+?", "[^/]+"):
        shape = re.compile(f"{first}(?P<run>{name})" + "(?P=run)".join(rest))
        runs = set()
        for match in filter(None, map(shape.fullmatch, names)):
            # One file of each run is enough to look at, and a run may have thousands.
            if match["run"] not in runs and _exists(match[0]):
                runs.add(match["run"])
        if len(runs) > 1:
            break
    return {run: path.replace(RUN, run) for run in sorted(runs, key=_natural)}


def files_of_runs(pattern: str) -> dict[str, list[str]]:
    """The names that each run's path stands for, from the folders' listings alone."""
    paths = matching_files(pattern).values()
    return {path: sorted(_globbed(path)) if is_split(path) else [path] for path in paths}


def _last_year(date: str) -> int:
    """The year of a file's closing date, or the year before if that is 1 January."""
    year = int(date[:4])
    return year - 1 if date[4:].rstrip("0") == "0101" else year


def named_years(files: Sequence[str]) -> list[Period] | None:
    """The first and last year of each file, if the names differ in what may be dates.

    A name with one date lasts until the next.
    """
    numbers = [re.findall(r"\d+", name) for name in files]
    if len({len(each) for each in numbers}) != 1:
        return None
    columns = [column for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    dates = [
        column for column in columns if {len(each) for each in column} <= {4, 6, 8, 10, 12, 14}
    ]
    if not dates:
        return None
    firsts = [int(each[:4]) for each in dates[0]]
    if dates[1:]:
        lasts = list(map(_last_year, dates[-1]))
        return [(first, max(first, last)) for first, last in zip(firsts, lasts, strict=True)]
    starts = sorted(set(firsts))
    following = dict(zip(starts, [*starts[1:], 10**6], strict=True))
    return [(first, following[first] - 1) for first in firsts]


def named_within(files: Sequence[str], periods: Sequence[Period] | None) -> list[str]:
    """Those whose names put them in the periods; all of them, if the names do not tell."""
    spans = named_years(files) if periods else None
    if not spans or not periods:
        return list(files)
    return [
        name
        for name, (first, last) in zip(files, spans, strict=True)
        if any(first <= end and last >= start for start, end in periods)
    ] or list(files)


def files_behind(pattern: str, periods: Sequence[Period] | None = None) -> list[str]:
    """Return the files of every run of a pattern, whose names put them in any periods."""
    runs = matching_files(pattern).values()
    return [name for run in runs for name in named_within(pieces(run), periods)]
