"""Units as people spell them, and the one conversion that a whole source gets."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.models.known import UNITS
from fieldcal.files.cf.source import Source
from fieldcal.files.netcdf import text, title
from fieldcal.ocean.grid import CELSIUS, PRACTICAL, SVERDRUP

TRANSPORTS = (SVERDRUP, "m3/s", "kg/s")
FREEZING = 273.15
# A field of smaller salinities holds changes or anomalies, since no sea is so fresh.
LARGEST_SALINITY_CHANGE = 2.0
_DEGREES = r"(deg(rees?|s)?|°|º|˚)"
_SPELLINGS = {
    CELSIUS: rf"({_DEGREES}|o)?(c|cel[sc]ius|centigrades?)({_DEGREES}|scale)?|℃",
    "K": rf"{_DEGREES}?(k|kelvins?)",
    "degF": rf"{_DEGREES}(f|fah?renheit)|fah?renheit|℉",
    PRACTICAL: r"psu|pss(-?(19)?78)?|ppt|partsperthousand|practicalsalinity(units?|scale.*)?",
    SVERDRUP: r"sv|sverdrups?|(1e\+?0?6|106)m3s-1",
    "m3/s": r"m(eters?|etres?)?3s(ec(ond)?)?-1|cubicmet(er|re)ss(ec(ond)?)?-1",
    "m": r"(m|met(er|re)s?)(below.*|depth)?",
    "cm": r"cm|centimet(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "dbar": r"d(eci)?bars?|db",
    "Pa": r"pa|pascals?",
    "hPa": r"hpa|hectopascals?|mb|mbars?|millibars?",
    "%": r"%|percent(age)?",
    "kg/s": r"(kg|kilograms?)s(ec(ond)?)?-1",
    "1": r"frac(tion)?|0-1",
}
# Capitals that make another unit: Mg is not mg. And the carbon in gC, which is no coulomb.
_CAPITAL_PREFIX = r"\b([MP])(?=(gC?|tC?|W|J|mol|m)(\b|\d))"
_CARBON = r"(?<![A-Za-z])([kmunMGTP]?(?:g|t|mol))[ _]?\(?C\)?(?![A-Za-z0-9])"
WATER_DENSITY = "1000 kg m-3"
_SUPERSCRIPTS = str.maketrans("²³¹⁻", "231-")
_SCALES = r"(\(?(i[tp]{1,2}s-?(90|68)|pss-?78)\)?)"
METRES = {"m": 1.0, "cm": 0.01, "km": 1000.0}
HECTOPASCALS = {"Pa": 0.01, "hPa": 1.0}
_PER_THOUSAND = (
    r"psu|1e-0?3|10e-0?3|0001|10-3|g(rams?)?(salt)?k(g|ilogram)(seawater)?-1|‰|permill?e?|ooo-1"
)
_FRACTIONS = r"kgkg-1|gg-1|msu"
_UNSAID = r"|1|none|unitless|dimensionless|-"
OCEAN_RANGE = {"temperature": (-5.0, 45.0), "salinity": (0.0, 60.0)}
# TEOS-10's, in g/kg. Plain salinity is practical.
OTHER_SALINITIES = ("absolute_salinity", "preformed_salinity", "reference_salinity")
TEOS_10 = ("conservative", *OTHER_SALINITIES)
# What CF's sea_water_temperature means, though some models write potential temperature under it.
NOMINALLY_IN_SITU = "nominally_in_situ"
DIRECTIONS = {"upward", "downward"}


def canonical(units: str) -> str:
    """One spelling for units that fieldcal knows; others lose their spaces and punctuation."""
    units = re.sub(_CARBON, r"\1", UNITS.get(units.lower(), units))
    units = re.sub(_CAPITAL_PREFIX, lambda x: {"M": "mega", "P": "peta"}[x[1]], units)
    bare = re.sub(r"\bper\s+(?!mil|thou|cent\b)", "/", units.lower().translate(_SUPERSCRIPTS))
    bare = re.sub(r"[\s_^*.,{}\[\]]", "", bare)
    bare = re.sub(r"/([a-z]+)(\d*)", lambda part: f"{part[1]}-{part[2] or 1}", bare)
    for spelt in (bare, re.sub(_SCALES, "", bare).strip("()"), re.sub(r"\(.*\)", "", bare)):
        for name, form in _SPELLINGS.items():
            if re.fullmatch(form, spelt):
                return name
    return CELSIUS if re.fullmatch("its-?90", bare) else bare


def factor_between(given: str, wanted: str) -> float | None:
    """What turns values in one unit into another; None if they are not known to be convertible.

    A missing label is taken to agree. UDUNITS is asked only where the spellings differ. A mass
    over an area and a depth are taken for water's.
    """
    spelt = [canonical(each) for each in (given, wanted)]
    if spelt[0] == spelt[1] or "" in spelt:
        return 1.0
    if set(spelt) == {SVERDRUP, "m3/s"}:
        return 1e6 if spelt[0] == SVERDRUP else 1e-6
    # To UDUNITS, Sv is the sievert and ppt a part per trillion.
    if {SVERDRUP, PRACTICAL} & set(spelt):
        return None
    labels = [
        x if x in _SPELLINGS else re.sub(_CARBON, r"\1", as_given)
        for x, as_given in zip(spelt, (given, wanted), strict=True)
    ]
    try:
        from cf_units import Unit  # slow to import, and without wheels on some platforms

        first, second = (Unit(label.translate(_SUPERSCRIPTS)) for label in labels)
        is_carbon = re.search(_CARBON, given + " " + wanted)
        for water in (first * Unit(WATER_DENSITY), first / Unit(WATER_DENSITY)):
            if _is_depth_of_water(first, water) and water.is_convertible(second) and not is_carbon:
                first = water
        zero, one, two = first.convert(np.arange(3.0), second)
    except (ImportError, ValueError):
        return None
    return float(one) if zero == 0 and np.isclose(two, 2 * one) else None


def _is_depth_of_water(*readings: Any) -> bool:
    return any(each.is_convertible(unit) for each in readings for unit in ("m", "m s-1"))


def is_temperature(units: str) -> bool:
    """Return whether some units are K, °C or °F."""
    return canonical(units) in (CELSIUS, "K", "degF")


def kind_of(variable: Any) -> str:
    """Which temperature or salinity a variable says it is, by its most formal name.

    Of a flux, it is the way that counts as positive.
    """
    names = [text(variable, "standard_name"), title(variable)]
    if (
        names[0] in ("sea_water_salinity", "sea_surface_salinity")
        and "salinity" in names[1].lower()
    ):
        names.reverse()  # these do not say which salinity
    for name in names:
        words = name.lower().replace("_", " ").replace("-", " ").replace("insitu", "in situ")
        if "salinity" in words:
            scales = (each for each in OTHER_SALINITIES if each.partition("_")[0] in words)
            return next(scales, "salinity")
        for phrase in ("conservative", "potential", "in situ"):
            if phrase in words and "temp" in words:
                return phrase.replace(" ", "_")
    usual = {"bigthetao": "conservative", "ct": "conservative", "thetao": "potential"}
    usual |= dict.fromkeys(("theta", "ptemp", "pottmp", "potential_temperature"), "potential")
    if canonical(text(variable, "units")) == PRACTICAL:
        return "salinity"
    nominal = text(variable, "standard_name") == "sea_water_temperature"
    direction = f"{text(variable, 'positive').lower()}ward"
    if direction in DIRECTIONS and not is_temperature(text(variable, "units")):
        return direction
    return usual.get(variable.name.lower(), NOMINALLY_IN_SITU if nominal else "")


def are_same_kind(first: str, second: str) -> bool:
    """Return whether two files of one source hold the same kind of variable.

    A file that does not say which kind it holds agrees with any kind but TEOS-10's and in situ.
    """
    unsaid = ("", NOMINALLY_IN_SITU)
    if first in unsaid or second in unsaid:
        kinds = {first, second}
        is_in_situ = kinds == {"in_situ", ""}
        return not is_in_situ and not kinds & set(TEOS_10)
    return first == second


def kind_in_words(kind: str) -> str:
    """Return a kind as a message names it."""
    words = {"": "of no stated kind", "salinity": "practical salinity"}
    words |= {each: f"positive {each}" for each in DIRECTIONS}
    plain = kind.removeprefix("nominally_").replace("_", " ")
    return words.get(kind, plain if kind in OTHER_SALINITIES else f"{plain} temperature")


def quantity_of(units: str, kind: str) -> str:
    """Return temperature, salinity or an empty text, by a variable's units and kind."""
    if is_temperature(units):
        return "temperature"
    return "salinity" if "salinity" in kind or canonical(units) == PRACTICAL else ""


@dataclass(frozen=True)
class Conversion:
    """From the file's values to `units`. `is_absolute` is false for differences."""

    units: str
    factor: float = 1.0
    offset: float = 0.0
    is_absolute: bool = True

    def __call__(self, values: Array) -> Array:
        """Return the file's values in `units`."""
        if self.factor == 1 and self.offset == 0:
            return values
        return values * self.factor + self.offset

    @property
    def of_differences(self) -> "Conversion":
        return Conversion(self.units, abs(self.factor), is_absolute=False)

    def undo(self, value: float) -> float:
        """Return a converted value in the file's own units."""
        return (value - self.offset) / self.factor

    def zeros(self, values: Array, resolution: float) -> Array:
        """Which of the file's values, packed to that resolution, are exactly zero."""
        slack = resolution / 2
        zeros = np.asarray((values <= slack) & (values >= -slack))
        if self.offset and not zeros.any():
            # Land that was 0 °C before the file was converted. Single precision rounds it.
            return np.asarray(np.abs(values - self.undo(0.0)) <= slack + 2e-5)
        return zeros


def conversions_between(given: str, wanted: str) -> list[Conversion]:
    """Return the ways from one unit to another: for temperatures, of differences and of levels."""
    if not (is_temperature(given) and is_temperature(wanted)):
        factor = factor_between(given, wanted)
        return [] if factor is None else [Conversion(wanted, factor)]
    # A degree's size in K, and the reading at 0 °C.
    scales = {CELSIUS: (1.0, 0.0), "K": (1.0, FREEZING), "degF": (1 / 1.8, 32.0)}
    (size, freezing), (new_size, new_freezing) = scales[canonical(given)], scales[canonical(wanted)]
    factor = size / new_size
    return [Conversion(wanted, factor, x) for x in (0.0, new_freezing - factor * freezing)]


def typical(values: Array) -> float:
    """The median of the distinct values, so that a marker in most cells does not count; or NaN."""
    known = values[np.isfinite(values) & (values != 0)]
    distinct = np.unique(known[:: max(1, known.size // 20000) | 1])
    return float(np.median(distinct)) if distinct.size else np.nan


def _wrong_quantity(units: str, quantity: str, source: Source) -> Exception:
    return source.fault(
        f"{source.variable} is in '{units}', which is not a {quantity}. Name the right variable, "
        f"or give its `units` under `{source.setting}`."
    )


def _guess(source: Source, units: str, size: float, reading: str) -> None:
    label = f"is labelled '{units}'" if units else "has no units"
    source.warn(
        f"{source.variable} {label}, and its values are about {size:.2g}: read as {reading}. "
        f"`units` under `{source.setting}` overrides that."
    )


def _temperature(size: float, units: str, source: Source) -> Conversion:
    name, absolute = canonical(units), not source.is_difference
    if name == "degF":
        return Conversion(CELSIUS, 1 / 1.8, -32 / 1.8 if absolute else 0.0, absolute)
    if units and not is_temperature(units):
        raise _wrong_quantity(units, "temperature", source)
    # Small values in K are differences, or else °C, and neither needs converting.
    kelvin = size > 150 and not (source.units and name == CELSIUS)
    if not units or (kelvin and name == CELSIUS):
        _guess(source, units, size, "K" if kelvin else "°C")
    if kelvin:
        return Conversion(CELSIUS, offset=-FREEZING)
    return Conversion("K" if name == "K" else CELSIUS, is_absolute=absolute and name != "K")


def _salinity(size: float, units: str, source: Source) -> Conversion:
    name = canonical(units)
    if not re.fullmatch(f"{_PER_THOUSAND}|{_FRACTIONS}|{_UNSAID}", name):
        raise _wrong_quantity(units, "salinity", source)
    fraction = bool(re.fullmatch(_FRACTIONS, name))
    if fraction and abs(size) > 1 and not source.units:
        fraction = False
        _guess(source, units, size, "practical salinity")
    elif 0.025 < size < 0.045 and not (fraction or source.units or source.is_difference):
        # The ocean's salt as a fraction, or an anomaly: a label decides, if there is one.
        fraction = bool(re.fullmatch(_UNSAID, name))
        _guess(source, units, size, "kg/kg" if fraction else "practical salinity, not kg/kg")
    factor = 1000.0 if fraction else 1.0
    is_absolute = size * factor > LARGEST_SALINITY_CHANGE and not source.is_difference
    return Conversion(PRACTICAL, factor, is_absolute=is_absolute)


def _transport(size: float, units: str, source: Source) -> Conversion:
    in_sverdrups = canonical(units) == SVERDRUP
    if source.units is None and np.isfinite(size) and (abs(size) > 1e4) == in_sverdrups:
        raise source.fault(
            f"{source.variable} is labelled '{units}', but its values are about {size:.3g}. "
            f"Say which is meant with `units: Sv` or `units: m3/s` under `{source.setting}`."
        )
    return Conversion(SVERDRUP, 1.0 if in_sverdrups else 1e-6)


def conversion(values: Array, units: str, quantity: str, source: Source) -> Conversion:
    """Return the conversion by any stated factor, and then to °C, practical salinity or Sv."""
    if source.factor is None:
        return _standard(values, units, quantity, source)
    standard = _standard(source.factor * values, units, quantity, source)
    return replace(standard, factor=standard.factor * source.factor)


def _standard(values: Array, units: str, quantity: str, source: Source) -> Conversion:
    if quantity == "temperature":
        return _temperature(typical(values), units, source)
    if quantity == "salinity":
        return _salinity(typical(values), units, source)
    if canonical(units) == "kg/s" and source.overturning:
        return Conversion(SVERDRUP, 1e-6 / source.overturning.density)
    if canonical(units) in (SVERDRUP, "m3/s"):
        return _transport(typical(np.abs(values)), units, source)
    return Conversion(units)


def in_units(values: Array, given: str, wanted: str, source: Source) -> Array:
    """Values that are compared with the runs', in the runs' units."""
    if is_temperature(given) and is_temperature(wanted):
        return values  # converted as they were read
    factor = factor_between(given, wanted)
    if factor is None:
        raise source.fault(
            f"{source.variable} is in '{given}', but the runs' is in '{wanted}'. Under "
            f"`{source.setting}`, give the `factor` that converts it; or if they are the same, "
            "say so with `units`."
        )
    if np.isclose(factor, 1, rtol=1e-9, atol=0):
        return values
    source.warn(f"{source.variable} is converted from '{given}' to the runs' '{wanted}'.")
    return factor * values


def beyond_seawater(values: Array, quantity: str, source: Source) -> str:
    """What to say of values that no ocean has, if there are any."""
    low, high = OCEAN_RANGE[quantity]
    wrong = values[(values < low) | (values > high)]
    if not wrong.size:
        return ""
    return (
        f"{source.variable} holds {wrong[np.abs(wrong).argmax()]:.6g}, which no ocean {quantity} "
        f"is. Check its `units`, or set `missing_value` if that marks land, under "
        f"`{source.setting}`."
    )


def is_far_from_seawater(values: Array, quantity: str) -> bool:
    """Return whether any value is outside the ocean's range by more than that range is wide.

    A model's numerical overshoots and its brines stay well within that.
    """
    low, high = OCEAN_RANGE[quantity]
    return bool(((values < 2 * low - high) | (values > 2 * high - low)).any())


def check_seawater(values: Array, quantity: str, source: Source) -> None:
    """Refuse values that no ocean has."""
    if fault := beyond_seawater(values, quantity, source):
        raise source.fault(fault)
