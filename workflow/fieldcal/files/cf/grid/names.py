"""What a variable or a dimension is, by its CF attributes or by the usual names."""

import re
from typing import Any

from fieldcal.files.cf.models.known import NAMES
from fieldcal.files.cf.values.units import HECTOPASCALS, METRES, canonical
from fieldcal.files.netcdf import name_words, text

_STANDARD_NAMES = {
    "latitude": "lat",
    "longitude": "lon",
    "depth": "depth",
    "time": "time",
    "realization": "run",
}
_UNITS = {
    "lat": r"deg(rees?)?[_ ]?n(orth)?",
    "lon": r"deg(rees?)?[_ ]?e(ast)?",
    "time": ".+ (since|as %y).*",
}
_AXIS_LETTERS = {"X": "lon", "Y": "lat", "Z": "depth", "T": "time", "E": "run"}
# Dimensions that go once round a year, and in how many steps.
CYCLES = {"mon(th)?s?|month_?of_?year": 12, "seasons?": 4, "day_?of_?year|doy": 365}
_NAMES = {
    "run": r"(runs?|members?|ens(emble)?|reali[sz]ation|sim(ulation)?|case|exp(eriment)?)(_.*)?",
    "time": "|".join(["t|time.*|years?", *CYCLES]),
    "depth": r"z|z_?[tuw]|depth.*|(nav_)?lev|levs|levels?|olevel|st_ocean|z_l",
    "lat": r"y|y[tuh](_ocean)?|(nav_|geo|t)?lat(itude)?s?(_.*|\d)?",
    "lon": r"x|x[tuh](_ocean)?|(nav_|geo|t)?lon(g|gitude)?s?(_.*|\d)?",
}
_NOT_OCEAN = (
    r"\b(air|atmosphere|soil|snow|canopy|ta|tas|t2m|trefht|tsl)\b|\b(ice|land)( surface)? temp"
)
TERRAIN_LEVELS = r"s_(rho|w)|sigma|sig(lay|lev)"
# The b of hybrid levels, as GFDL, CAM, ECHAM and CMIP name it.
HYBRID_SHARES = r"(hy)?b[kmi]?m?|b_(half|full|k)|hybrid_?b"
DENSITY_LEVELS = r"(pot_?)?rho\d?(_[li])?|sigma_?(\d|t|theta)|dens(ity)?|neutral"
# Names of dimensions that are vertical if they have several entries.
_LEVELS = "|".join([*NAMES.levels, TERRAIN_LEVELS, DENSITY_LEVELS])


def by_name(name: str) -> str | None:
    """Return the role that a name usually has: run, time, depth, lat, lon or None."""
    return next((role for role, form in _NAMES.items() if re.fullmatch(form, name.lower())), None)


def of_dimension(name: str, size: int) -> str | None:
    """Return a dimension's role by its name and its size."""
    return by_name(name) or ("depth" if size > 1 and re.fullmatch(_LEVELS, name.lower()) else None)


def _points_vertically(variable: Any) -> bool:
    """Whether its attribute `positive` is a vertical coordinate's. A flux's gives only a sign."""
    units = canonical(text(variable, "units"))
    is_own_axis = tuple(variable.dimensions) == (variable.name,)
    may_be_level = is_own_axis or units in (*METRES, *HECTOPASCALS, "dbar", "", "1", "level")
    is_flux = units in HECTOPASCALS and len(variable.dimensions) > 1  # such as the wind's stress
    return text(variable, "positive").lower() in ("up", "down") and may_be_level and not is_flux


def by_attributes(variable: Any) -> str | None:
    """Return the role that a variable's CF attributes give it, if any."""
    units = text(variable, "units").lower()
    return (
        _STANDARD_NAMES.get(text(variable, "standard_name"))
        or next((role for role, form in _UNITS.items() if re.fullmatch(form, units)), None)
        or _AXIS_LETTERS.get(text(variable, "axis").upper())
        or ("depth" if _points_vertically(variable) else None)
    )


def role_of(variable: Any) -> str | None:
    """Return a variable's role by its attributes, or failing those by its name."""
    return by_attributes(variable) or by_name(variable.name)


def is_outside_the_ocean(variable: Any) -> bool:
    """Whether its names say that it is of the air, the land or ice."""
    return bool(re.search(_NOT_OCEAN, name_words(variable)))


def is_dated(variable: Any) -> bool:
    """Return whether a variable's units are those of dates."""
    return bool(re.fullmatch(_UNITS["time"], text(variable, "units").lower()))


def is_projected(variable: Any) -> bool:
    """Return whether a coordinate is rotated, or is in lengths and not degrees."""
    is_named_so = text(variable, "standard_name").startswith(("grid_", "projection_"))
    return is_named_so or text(variable, "units").lower() in ("m", "km", "meters", "metres")


def plain_role(view: Any, dimension: str, size: int) -> str | None:
    """A dimension's role by its own coordinate or its name, whatever else runs along it."""
    variable = view.variables.get(dimension)
    stated = (
        by_attributes(variable)
        if variable is not None and variable.dimensions == (dimension,)
        else None
    )
    return stated or of_dimension(dimension, size)
