"""Pressure and potential temperature. Temperatures are ITS-90 in °C unless a name says 68."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from fieldcal.common.arrays import Array

T68_PER_T90 = 1.00024


def pressure(depth: Array, latitude: Array) -> Array:
    """Sea pressure in dbar at a depth in m and a latitude in degrees, by Leroy's formula."""
    gravity = 1 + 5.28e-3 * np.sin(np.radians(latitude)) ** 2
    return np.asarray(1.0052405 * gravity * depth + 2.36e-6 * depth**2)


def depth_at(dbar: Array, latitude: float) -> Array:
    """The depth in m at which the sea pressure is so many dbar, by TEOS-10."""
    import gsw

    return np.asarray(-gsw.z_from_p(dbar, latitude))


def convert_salinity(practical: Array, position: tuple[Array, Array, Array], kind: str) -> Array:
    """Return a salinity of any `kind` from practical salinity, at (depth, lat, lon)."""
    import gsw

    depth, latitude, longitude = position
    if kind == "salinity":
        return practical
    if kind == "reference_salinity":
        return np.asarray(gsw.SR_from_SP(practical))
    convert = gsw.Sstar_from_SP if kind == "preformed_salinity" else gsw.SA_from_SP
    return np.asarray(convert(practical, pressure(depth, latitude), longitude, latitude))


def practical_salinity(values: Array, position: tuple[Array, Array, Array], kind: str) -> Array:
    """Return practical salinity from a salinity of any `kind`, at (depth, lat, lon)."""
    import gsw

    depth, latitude, longitude = position
    if kind == "reference_salinity":
        return np.asarray(gsw.SP_from_SR(values))
    convert = {"absolute_salinity": gsw.SP_from_SA, "preformed_salinity": gsw.SP_from_Sstar}
    if kind not in convert:
        return values
    return np.asarray(convert[kind](values, pressure(depth, latitude), longitude, latitude))


def lapse_rate_68(salinity: Array, temperature: Array, dbar: Array) -> Array:
    """Bryden's (1973) adiabatic lapse rate in °C/dbar, for practical salinity and IPTS-68."""
    excess = salinity - 35.0
    surface = polyval(temperature, (3.5803e-5, 8.5258e-6, -6.836e-8, 6.6228e-10))
    surface += excess * polyval(temperature, (1.8932e-6, -4.2393e-8))
    linear = polyval(temperature, (1.8741e-8, -6.7795e-10, 8.733e-12, -5.4481e-14))
    linear += excess * polyval(temperature, (-1.1351e-10, 2.7759e-12))
    quadratic = polyval(temperature, (-4.6206e-13, 1.8676e-14, -2.1687e-16))
    return np.asarray(surface + dbar * (linear + dbar * quadratic))


def potential_temperature_68(salinity: Array, temperature: Array, dbar: Array) -> Array:
    """The lapse rate integrated to 0 dbar in one Runge-Kutta-Gill step (Fofonoff 1977)."""

    def change(at_temperature: Array, at_pressure: Array) -> Array:
        return np.asarray(-dbar * lapse_rate_68(salinity, at_temperature, at_pressure))

    root = np.sqrt(0.5)
    first = change(temperature, dbar)
    second = change(temperature + first / 2, dbar / 2)
    third = change(temperature + (root - 0.5) * first + (1 - root) * second, dbar / 2)
    fourth = change(temperature - root * second + (1 + root) * third, 0 * dbar)
    total = first + 2 * (1 - root) * second + 2 * (1 + root) * third + fourth
    return np.asarray(temperature + total / 6)


def potential_temperature(salinity: Array, temperature: Array, dbar: Array) -> Array:
    """UNESCO potential temperature at 0 dbar, from practical salinity and in-situ temperature."""
    return potential_temperature_68(salinity, temperature * T68_PER_T90, dbar) / T68_PER_T90


def convert_temperature(
    temperature: Array,
    salinity: Array,
    position: tuple[Array, Array, Array],
    kinds: tuple[str, str],
    method: str,
) -> Array:
    """Go from the first of `kinds` to the second, at (depth, latitude, longitude).

    A kind is in_situ, potential or conservative; the second is not in_situ. `method`, unesco or
    teos10, decides only how in-situ becomes potential temperature.
    """
    import gsw

    given, wanted = kinds
    if given == wanted:
        return temperature
    dbar = pressure(*position[:2])
    if (given, wanted, method) == ("in_situ", "potential", "unesco"):
        return potential_temperature(salinity, temperature, dbar)
    absolute = convert_salinity(salinity, position, "absolute_salinity")
    if given == "conservative":
        return np.asarray(gsw.pt_from_CT(absolute, temperature))
    if given == "in_situ":
        temperature = gsw.pt0_from_t(absolute, temperature, dbar)
    return np.asarray(
        gsw.CT_from_pt(absolute, temperature) if wanted == "conservative" else temperature
    )
