"""Which variables of some files to compare, where the user has not said."""

import re
from dataclasses import dataclass
from typing import Any

from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.files import netcdf, patterns
from fieldcal.files.cf.grid import names
from fieldcal.files.cf.models.known import NAMES, is_named
from fieldcal.files.cf.storage.views import open_groups
from fieldcal.files.cf.values import units

MOST_TRIED = 5
_LINKS = ("bounds", "edges", "climatology", "coordinates", "cell_measures", "ancillary_variables")
_OF_THE_GRID = r".*(bo?u?nds|mask|area|thick|vertices).*|e[123][tuvw].*|volcello|thkcello|kmt|wet.*"
_STATISTIC = (
    r"\b(err(or)?s?|uncertaint\w+|std(ev)?|sd|standard deviation|variance|number of|weights?)\b"
)


@dataclass(frozen=True)
class Candidate:
    """`quantity` is the ocean's temperature or salinity, or empty. `dimensions` omits time.

    A variable that `is_statistic` gives the error or the sampling of another.
    """

    name: str
    quantity: str
    kind: str
    standard_name: str
    dimensions: int
    is_statistic: bool = False


def candidates(path: str, flag: str) -> list[Candidate]:
    """Return the variables that describe no grid and no time, in the first readable run."""
    runs = list(patterns.matching_files(path).values())
    if not runs:
        raise InputError(f"{path}: no such file. Check {flag}.")
    faults = []
    for run in runs[:MOST_TRIED]:
        try:
            streams = patterns.streams(patterns.pieces(run))
            fields = [each for stream in streams for each in _in_file(stream[0])]
        except InputError as error:
            faults.append(error)
        else:
            return list({each.name: each for each in fields}.values())
    raise faults[0]


def _is_field(name: str, variable: Any, linked: set[str]) -> bool:
    is_plain = name not in {*linked, *variable.dimensions} and not netcdf.is_text(variable)
    places = names.by_attributes(variable) or names.by_name(name) in ("lat", "lon", "depth")
    is_of_grid = places or re.fullmatch(_OF_THE_GRID, name.lower())
    return bool(is_plain and variable.shape and not (is_of_grid or is_named(name, NAMES.counters)))


def _candidate(name: str, variable: Any) -> Candidate:
    kind = units.kind_of(variable)
    quantity = units.quantity_of(netcdf.text(variable, "units"), kind)
    standard_name = netcdf.text(variable, "standard_name")
    is_statistic = bool(re.search(_STATISTIC, netcdf.name_words(variable, name)))
    if names.is_outside_the_ocean(variable) or is_statistic:
        quantity = ""
    roles = map(names.by_name, variable.dimensions)
    sizes = [size for size, role in zip(variable.shape, roles, strict=True) if role != "time"]
    dimensions = sum(size > 1 for size in sizes)
    return Candidate(name, quantity, kind, standard_name, dimensions, is_statistic)


def _in_file(path: str) -> list[Candidate]:
    fields = []
    with open_groups(path) as groups:
        for group, (variables, _) in groups.items():
            linked = {
                x for each in variables.values() for k in _LINKS for x in netcdf.listed(each, k)
            }
            fields += [
                _candidate(f"{group}/{name}".lstrip("/"), variable)
                for name, variable in variables.items()
                if _is_field(name, variable, linked)
            ]
    return fields


def _fullest(options: list[Candidate]) -> list[Candidate]:
    options = [each for each in options if not each.is_statistic] or options
    return [each for each in options if each.dimensions == max(x.dimensions for x in options)]


def _ask(path: str, options: list[Candidate], flag: str) -> InputError:
    contents = (
        listing([each.name for each in options], 12) or "no field that can be told from its grid"
    )
    return InputError(
        f"{path}: it holds {contents}. Say which variable to compare with {flag} NAME."
    )


def _named(options: list[Candidate], name: str) -> Candidate:
    namesakes = (each for each in options if each.name.lower() == name.lower())
    return next(namesakes, Candidate(name, "", "", "", 0))


def _partners(wanted: Candidate, observed: list[Candidate]) -> list[Candidate]:
    for same in (
        lambda each: each.name.rpartition("/")[2].lower() == wanted.name.rpartition("/")[2].lower(),
        lambda each: wanted.standard_name and each.standard_name == wanted.standard_name,
        lambda each: wanted.quantity and each.quantity == wanted.quantity,
    ):
        if alike := list(filter(same, observed)):
            return alike
    return []


def choose_variable(
    path: str, offered: list[Candidate], stated: str | None, observed: list[Candidate] | None
) -> Candidate:
    """Return the stated variable, or the one that has observations.

    Temperature comes before salinity.
    """
    if stated:
        return _named(offered, stated)
    options = [
        x for x in offered if (x.quantity if observed is None else _partners(x, observed))
    ] or offered
    options = _fullest(options)
    if all(each.quantity for each in options):
        options = [each for each in options if each.quantity == "temperature"] or options
    if len(options) != 1:
        raise _ask(path, options, "--variable")
    return options[0]


def choose_observed(
    path: str, observed: list[Candidate], stated: str | None, wanted: Candidate, is_alone: bool
) -> Candidate:
    """Return the observed variable that goes with the runs'.

    Without a likeness, a file's only field will do for a variable that `is_alone`.
    """
    if stated:
        return _named(observed, stated)
    partners = _partners(wanted, observed)
    options = _fullest(partners or observed)
    if len(options) != 1 or not (partners or is_alone):
        raise _ask(path, options, "--observed-variable")
    return options[0]
