"""Units as people spell them."""

import logging
import re
from typing import Any

import numpy as np

from fieldcal.arrays import Array
from fieldcal.data.netcdf import text
from fieldcal.data.source import Source

logger = logging.getLogger(__name__)

CELSIUS, PRACTICAL, SVERDRUP = "degC", "psu", "Sv"
FREEZING = 273.15
_SPELLINGS = {
    CELSIUS: r"(deg(rees?)?|°|º|o)?(c|cel[sc]ius|centigrade)|℃",
    "K": r"(deg(rees?)?|°|º)?(k|kelvins?)",
    "degF": r"(deg(rees?)?|°|º)(f|fahrenheit)|fahrenheit",
    PRACTICAL: r"psu|pss(-?78)?|ppt|practicalsalinity(units?)?",
    SVERDRUP: r"sv|sverdrups?|(1e\+?0?6|106)m3(/s|s-1)",
    "m3/s": r"m(eters?|etres?)?3(/s(ec(ond)?)?|s(ec(ond)?)?-1)",
    "m": r"m|met(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
}
METRES = {"m": 1.0, "cm": 0.01, "km": 1000.0}
_SALINITY_UNITS = r"|psu|1|1e-0?3|0001|g/kg|gkg-1|grams?/kilogram|‰|permil|kg/kg|kgkg-1|msu|none"
OCEAN_RANGE = {"temperature": (-5.0, 45.0), "salinity": (0.0, 60.0)}


def canonical(units: str) -> str:
    """One spelling for units that fieldcal knows; others lose their spaces and punctuation."""
    bare = re.sub(r"[\s_^*.{}]", "", units.lower()).replace("³", "3").replace("⁻¹", "-1")
    return next((name for name, form in _SPELLINGS.items() if re.fullmatch(form, bare)), bare)


def is_temperature(units: str) -> bool:
    return canonical(units) in (CELSIUS, "K", "degF")


def kind_of(variable: Any) -> str:
    """Which temperature or salinity a variable says it is, by its most formal name."""
    for name in (text(variable, "standard_name"), text(variable, "long_name")):
        words = name.lower().replace("_", " ").replace("-", " ")
        if "salinity" in words:
            return "absolute_salinity" if "absolute" in words else "salinity"
        for phrase in ("conservative", "potential", "in situ"):
            if phrase in words and "temp" in words:
                return phrase.replace(" ", "_")
    usual = {"bigthetao": "conservative", "ct": "conservative", "thetao": "potential"}
    usual |= dict.fromkeys(("theta", "ptemp", "pottmp", "potential_temperature"), "potential")
    return usual.get(variable.name.lower(), "")


def _typical(values: Array) -> float:
    known = values[np.isfinite(values) & (values != 0)]
    return float(np.median(np.abs(known[:: max(1, known.size // 2000)]))) if known.size else 0.0


def _temperature(values: Array, units: str, source: Source) -> tuple[Array, str]:
    name = canonical(units)
    if name == "degF":
        return (values - 32) / 1.8, CELSIUS
    if units and not is_temperature(units):
        raise source.fault(
            f"{source.variable} is in '{units}', which is not a temperature. Name the right "
            f"variable, or give its `units` under `{source.setting}`."
        )
    # Size tells the two scales apart where labels do not. Small values in K are differences.
    if _typical(values) > 150:
        if name == CELSIUS:
            logger.warning(f"{source.variable} is labelled '{units}' but holds K: read as K.")
        return values - FREEZING, CELSIUS
    return values, "K" if name == "K" else CELSIUS


def _salinity(values: Array, units: str, source: Source) -> tuple[Array, str]:
    if not re.fullmatch(_SALINITY_UNITS, canonical(units)):
        raise source.fault(
            f"{source.variable} is in '{units}', which is not a salinity. Name the right "
            f"variable, or give its `units` under `{source.setting}`."
        )
    return values * (1000 if 0 < _typical(values) < 0.06 else 1), PRACTICAL


def _transport(values: Array, units: str, source: Source) -> tuple[Array, str]:
    in_sverdrups, size = canonical(units) == SVERDRUP, _typical(values)
    if source.units is None and size and (size > 1e4) == in_sverdrups:
        raise source.fault(
            f"{source.variable} is labelled '{units}', but its values are about {size:.3g}. "
            f"Say which is meant with `units: Sv` or `units: m3/s` under `{source.setting}`."
        )
    return values / (1 if in_sverdrups else 1e6), SVERDRUP


def standardise(values: Array, units: str, quantity: str, source: Source) -> tuple[Array, str]:
    """Values in °C, practical salinity or Sv where they are such quantities, and their units."""
    if quantity == "temperature":
        return _temperature(values, units, source)
    if quantity == "salinity":
        return _salinity(values, units, source)
    if canonical(units) in (SVERDRUP, "m3/s"):
        return _transport(values, units, source)
    return values, units


def check_seawater(values: Array, quantity: str, source: Source) -> None:
    low, high = OCEAN_RANGE[quantity]
    wrong = values[(values < low) | (values > high)]
    if wrong.size:
        raise source.fault(
            f"{source.variable} holds {wrong[0]:.6g}, which no ocean {quantity} is. If that marks "
            "land, declare it in a `missing_value` attribute."
        )
