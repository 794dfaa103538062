"""When two spellings are the name of one run."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from fieldcal.common.errors import InputError
from fieldcal.common.paths import shown

RUN_COLUMNS = ("run", "run_id", "run_name", "member", "name", "id")
ID_HEADING = (
    r"(run|member|sim|ens|exp|case|real(i[sz]ation)?\b|job|index|idx|num|no|id)[a-z]*([-_ ].*)?"
)
_NUMBER = re.compile(r"\+?(\d+\.?\d*|\.\d+)(e\+?\d{1,2})?")
TOTALS = ("total", "totals", "sum")
STATISTICS = ("mean", "average", "median", "std", "sd", "min", "max")


def fold(name: str) -> str:
    """Return a name without its letter case, outer spaces or Unicode variants."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def plain(name: str) -> str:
    """Return a name without letter case, padding zeros or separators: 1.0 is 1, Run_01 run1."""
    name = fold(name)
    if _NUMBER.fullmatch(name) and not name.isdecimal() and float(name).is_integer():
        return str(int(float(name)))
    if "." in name:
        return name
    return re.sub(r"(?<=[^\W\d_])[-_ ](?=\d)", "", re.sub(r"(?<!\d)0+(?=\d)", "", name))


def loose(name: str) -> str:
    """Return a name without separators, or units in brackets: Net flux (W) is netflux."""
    return re.sub(r"[-_ .]|(?<=.)[(\[].*[)\]]$", "", fold(name))


def are_bare(names: list[str]) -> bool:
    """Return whether some names are nothing but numbers."""
    return all(plain(name).isdecimal() for name in names)


def numbers(names: list[str]) -> list[int] | None:
    """Each run's number, if the names differ in one number and in nothing else."""
    parts = [re.split(r"(\d+)", plain(name)) for name in names]
    if len({len(each) for each in parts}) != 1:
        return None
    varying = [index for index, part in enumerate(zip(*parts, strict=True)) if len(set(part)) > 1]
    if len(varying) != 1 or varying[0] % 2 == 0:
        return None
    run_numbers = [int(each[varying[0]]) for each in parts]
    return run_numbers if len(set(run_numbers)) == len(run_numbers) else None


def only_count(names: list[str]) -> bool:
    """Whether the names are 0 or 1 and upward, as an index that names nothing would be."""
    spelt = [plain(name) for name in names]
    return any(spelt == [str(first + step) for step in range(len(names))] for first in (0, 1))


def check_totals(runs: Iterable[str], table: str, fix: str) -> Iterator[str]:
    """Refuse a spreadsheet's row of totals. Warn of a name such as mean, which a run may have."""
    for run in runs:
        finding = f"{shown(table)}: the row {run} seems to sum up the others."
        name = run.lower().rpartition(":")[2]
        if name in TOTALS:
            raise InputError(f"{finding} {fix}")
        if name in STATISTICS:
            yield f"{finding} {fix}"
