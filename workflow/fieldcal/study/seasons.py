"""The seasons that some files offer, and the keys that pick one of them."""

import re
from contextlib import suppress
from typing import Any

from fieldcal.common.errors import InputError
from fieldcal.common.seasons import SEASONS, months_named
from fieldcal.files import netcdf, patterns
from fieldcal.files.cf.storage.views import open_groups

SEASON = "{season}"


def _in_order(seasons: set[str]) -> list[str]:
    def place(name: str) -> tuple[int, str]:
        return SEASONS.index(name.upper()) if name.upper() in SEASONS else len(SEASONS), name

    return sorted(seasons, key=place)


def _in_names(path: str) -> list[str]:
    """What {season} stands for in the files that exist: letters and digits."""
    first, *rest = (
        "[^/]*?".join(map(re.escape, re.split(r"\*|\{run\}", part))) for part in path.split(SEASON)
    )
    shape = re.compile(f"{first}(?P<season>[^\\W_]+)" + "(?P=season)".join(rest))
    files = patterns.pieces(path.replace(SEASON, "*").replace(patterns.RUN, "*"))
    return _in_order({match["season"] for match in map(shape.fullmatch, files) if match})


def _season_dimension(file: str) -> tuple[str, list[str]]:
    with open_groups(file) as groups:
        for variables, _ in groups.values():
            for name, each in variables.items():
                if re.fullmatch("seasons?", name.lower()) and each.dimensions[:1] == (name,):
                    return name, netcdf.labels(each)
    return "", []


def _dimension(path: str) -> tuple[str, list[str]]:
    """The name and the entries of any season dimension in a path's first readable file."""
    for file in patterns.files_behind(path):
        with suppress(InputError):  # a damaged file is reported when its run is read
            return _season_dimension(file)
    return "", []


class Seasonal:
    """Files that hold seasons by their names or along a dimension; or else as months."""

    def __init__(self, path: str, argument: str) -> None:
        self.path, self.dimension = path, ""
        if SEASON not in path:
            self.dimension, self.seasons = _dimension(path)
            return
        self.seasons = _in_names(path)
        if not self.seasons:
            raise InputError(f"{path}: no such file for any season. Check {argument}.")

    @property
    def first(self) -> str:
        """A path without {season}."""
        return self.path.replace(SEASON, self.seasons[0]) if self.seasons else self.path

    def has(self, season: str) -> bool:
        """Return whether these files can give a season."""
        return season in self.seasons if self.seasons else bool(months_named(season))

    def keys(self, season: str) -> dict[str, Any]:
        """The config's keys for one season."""
        keys: dict[str, Any] = {"path": self.path.replace(SEASON, season)}
        if self.dimension:
            keys["select"] = {self.dimension: season}
        elif not self.seasons:
            keys["months"] = season
        return keys


def shared_seasons(sides: list[Seasonal]) -> tuple[list[str], list[str]]:
    """The seasons that all sides can give, and the others that some side has."""
    offered = list(dict.fromkeys(season for side in sides for season in side.seasons))
    shared = [season for season in offered if all(side.has(season) for side in sides)]
    if offered and not shared:
        offers = "; ".join(f"{x.path} has {', '.join(x.seasons) or 'none'}" for x in sides)
        raise InputError(f"The files share no season: {offers}. Name the seasons alike in all.")
    return shared, [season for season in offered if season not in shared]


def _beside(runs: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    """The keys of a file that would otherwise inherit the runs' `months`."""
    return {"months": None} | keys if "months" in runs else keys


def of_season(
    field: dict[str, Any], season: str, runs: Seasonal, observed: Seasonal, default: Seasonal | None
) -> dict[str, Any]:
    """One field's config, for one season. Its `observed` is a file."""
    picked = runs.keys(season)
    name = f"{field.get('name') or field['variable']}_{season}"
    target = {"name": name} | _with_keys(field, picked) | {"name": name}
    target["observed"] = _with_keys(field["observed"], _beside(picked, observed.keys(season)))
    if default:
        of_default = _beside(picked, default.keys(season))
        if "select" in picked or "select" in of_default:
            of_default["select"] = field.get("select", {}) | of_default.get("select", {})
        target["default"] = of_default if len(of_default) > 1 else of_default["path"]
    return target


def _with_keys(config: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    selected = config.get("select", {}) | keys.get("select", {})
    return config | keys | ({"select": selected} if selected else {})
