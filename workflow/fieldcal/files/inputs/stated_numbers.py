"""Numbers in the config, such as an error, that go with a variable whose units are converted."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fieldcal.common import logs
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values.units import Conversion


def beyond_factor(conversion: Conversion | None, source: Source) -> Conversion:
    """Return the conversion that fieldcal made by itself, after any `factor` of the user's."""
    if conversion is None:
        return Conversion("")
    return replace(conversion, factor=conversion.factor / (source.factor or 1))


def in_converted_units(
    key: str,
    value: float,
    conversion: Conversion,
    is_plausible: Callable[[float], bool],
    source: Source,
) -> float:
    """Return the number that the config gives under a `key`, in the units of the results.

    The number may be in those units, or in the file's own. Unless `numbers_in` says which, only one
    of the two readings may be plausible beside the runs, or the number is refused.
    """
    converted = float(conversion(np.array(value)))
    if np.isclose(converted, value, rtol=1e-9, atol=0) or source.numbers_in == "converted":
        return value
    if source.numbers_in == "file":
        return converted
    if is_plausible(value) == is_plausible(converted):
        raise source.fault(
            f"{source.variable} is converted to {conversion.units}. Is its `{key}` of {value:g} in "
            f"{conversion.units}, or in the file's own units, which would make it {converted:.6g} "
            f"{conversion.units}? Say which under `{source.setting}`, with `numbers_in: converted` "
            "or `numbers_in: file`."
        )
    if is_plausible(value):
        return value
    logs.explain(
        f"{source.path}: {source.variable} is converted to {conversion.units}, and so is its "
        f"`{key}`, from {value:g} to {converted:.6g}."
    )
    return converted
