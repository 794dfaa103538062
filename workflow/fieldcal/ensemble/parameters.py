"""The config's parameters over a design, and the values that the design suggests they can take."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.ensemble.design import Design
from fieldcal.stats.emulation.additive import base_values, is_one_at_a_time
from fieldcal.stats.priors import Parameter

# Beside parameters that fill their ranges, one with no more values than this is a choice of them.
MOST_LISTED = 4
# Whole numbers of more values than this are too fine for a value in between to be warned of.
MOST_STEPS = 10
# More parameters than this that go outside the design share one warning.
MOST_WARNED = 3
CLUMP = 0.1


def stated_parameter(setting: dict[str, Any], span: tuple[float, float] | None) -> Parameter:
    """Return an entry of the config's `parameters`. One that states no range takes the `span`."""
    name, fixed, listed = setting["name"], setting.get("fixed"), sorted(setting.get("values") or [])
    labels = {"units": setting.get("units", ""), "default": setting.get("default")}
    if fixed is not None:
        return Parameter(name, fixed, fixed, **labels)
    span = (listed[0], listed[-1]) if listed else setting.get("range") or span
    if span is None:
        raise InputError(f"{name} needs a `range`, `values`, or a `fixed` value. Add one.")
    low, high = span
    if setting.get("integer"):
        low, high = float(math.ceil(low)), float(math.floor(high))
        if high <= low:
            raise InputError(f"{name} spans under two whole numbers. Widen its `range`, or fix it.")
    if setting.get("prior") == "log_uniform" and low <= 0:
        raise InputError(f"{name} reaches {low:g}. Give its log_uniform prior a positive `range`.")
    shape = {key: setting[key] for key in ("prior", "mean", "sd", "integer") if setting.get(key)}
    return Parameter(name, low, high, values=tuple(listed), **shape, **labels)


def _resolve(design: Design, setting: dict[str, Any]) -> Parameter:
    name, column = setting["name"], design.column(setting["name"])
    if setting.get("fixed") is None and name not in design.varying:
        raise InputError(
            f"{name} is {column[0]:g} in every run, so it cannot be calibrated. "
            f"Set `fixed: {column[0]:g}` for it under `parameters`."
        )
    return stated_parameter(setting, (float(column.min()), float(column.max())))


def resolve_parameters(design: Design, settings: list[dict[str, Any]]) -> list[Parameter]:
    """Return one parameter for each of the emulator's inputs, from the config's `parameters`.

    A design that moves one parameter at a time shows their defaults.
    """
    resolved = {setting["name"]: _resolve(design, setting) for setting in settings}
    parameters = [resolved[name] for name in design.varying]
    if not parameters or not is_one_at_a_time(design.inputs):
        return parameters
    pairs = zip(parameters, base_values(design.inputs).tolist(), strict=True)
    return [replace(each, default=x) if each.default is None else each for each, x in pairs]


def with_whole_numbers(
    design: Design, parameters: list[Parameter], setting: dict[str, Any]
) -> dict[str, Any]:
    """Return parameter values for a table, as integers where the model may read them so."""
    whole = {*design.whole, *(each.name for each in parameters if each.integer)}
    return {
        name: int(x) if name in whole and x is not None and float(x).is_integer() else x
        for name, x in setting.items()
    }


def _is_consecutive(values: Array) -> bool:
    return bool((values == np.round(values)).all() and (np.diff(values) == 1).all())


def discrete_keys(design: Design, name: str) -> dict[str, Any]:
    """Return `integer` or `values`, if a parameter's column suggests that it takes only such.

    Any parameter has few values in a factorial design or one of single moves, so those show less.
    """
    values, settings = np.unique(design.column(name)), np.unique(design.inputs, axis=0)
    if is_one_at_a_time(design.inputs):
        return {"integer": True} if values.tolist() == [0, 1] else {}
    if _is_consecutive(values):
        return {"integer": True}
    if not any(2 * len(np.unique(column)) > len(settings) for column in settings.T):
        return {}
    if len(values) <= MOST_LISTED and 2 * len(values) < len(settings):
        return {"values": values.tolist()}
    return {"integer": True} if (values == np.round(values)).all() else {}


def _fills(column: Array, parameter: Parameter, slices: int) -> bool:
    """Whether the runs reach the prior's first and last slices, as a Latin hypercube's do."""
    if not parameter.free:
        return False
    places = parameter.probability(np.clip(column, parameter.low, parameter.high))
    return bool(max(places.min(), 1 - places.max()) <= 1 / slices)


def outside(column: Array, values: Array) -> Array:
    """Return whether each of some values lies beyond a parameter's values in the design."""
    slack = 0.02 * np.ptp(column) + 1e-9 * abs(column[0])
    return np.asarray((values < column.min() - slack) | (values > column.max() + slack))


def _undeclared_steps(design: Design, setting: dict[str, Any]) -> list[str]:
    name, values = setting["name"], np.unique(design.column(setting["name"]))
    is_stated = any(setting.get(key) is not None for key in ("fixed", "integer", "values"))
    if is_stated or len(values) > MOST_STEPS or not (keys := discrete_keys(design, name)):
        return []
    spelt = [f"{each:g}" for each in values]
    key = f"values: [{', '.join(spelt)}]" if "values" in keys else "integer: true"
    return [
        f"{name} is only {listing(spelt, MOST_STEPS)} in the runs, but values in between may be "
        f"proposed. Add `{key}` to it under `parameters`; or `integer: false`, if those can be run."
    ]


def _outside_design(design: Design, parameter: Parameter, slices: int) -> str:
    """What to say of a range or a fixed value that the runs do not reach, if they do not."""
    index = design.names.index(parameter.name)
    column = np.append(design.values[:, index], [each[index] for each in design.failed.values()])
    is_outside = outside(column, np.array([parameter.low, parameter.high])).any()
    if not is_outside or _fills(column, parameter, slices):
        return ""
    what = f"fixed value {parameter.low:g}"
    if parameter.free:
        what = f"range {parameter.low:g} to {parameter.high:g}"
    return (
        f"{parameter.name}: the {what} goes outside the design ({column.min():g} to "
        f"{column.max():g}), where the emulator has no runs to go by."
    )


def design_warnings(design: Design, settings: list[dict[str, Any]], tied: set[str]) -> list[str]:
    """Return warnings of parameters that go outside the design, or between its steps.

    Those that are `tied` by constraints cannot fill their ranges, and the others do so less evenly.
    """
    slices = max(len(design.wave_rows[0]) // (4 if tied else 1), 1)
    untied = (_resolve(design, each) for each in settings if each["name"] not in tied)
    by_name = {each.name: _outside_design(design, each, slices) for each in untied}
    names = [name for name, warning in by_name.items() if warning]
    warnings = [by_name[name] for name in names]
    if len(names) > MOST_WARNED:
        warnings = [f"{warnings[0]} So do those of {listing(names[1:])}."]
    return warnings + [text for each in settings for text in _undeclared_steps(design, each)]


def check_for_papers_emulator(design: Design) -> None:
    """Refuse a design that the paper's emulator cannot follow.

    That emulator works on plain values, where a parameter that spans decades is one clump.
    """
    if is_one_at_a_time(design.inputs):
        raise InputError(
            "the design varies one parameter at a time, which the paper's emulator cannot follow. "
            "Choose `emulator: {method: validated}`, which adds up their effects."
        )
    for name in design.varying:
        column = design.column(name)
        low, high = column.min(), column.max()
        clumped = np.mean(column < low + CLUMP * (high - low))
        if low > 0 and high > 100 * low and clumped >= 0.4:
            raise InputError(
                f"{name} spans {np.log10(high / low):.1f} decades, with {clumped:.0%} of the runs "
                f"in the lowest {CLUMP:.0%} of its range. The paper's emulator cannot follow such "
                "a design: choose `emulator: {method: validated}`, which takes logarithms."
            )


def check_run_count(design: Design, components: float, setting: str, emulator: str) -> None:
    """Refuse a design that has too few runs for its parameters, or for so many components."""
    runs, fewest = len(design.runs), len(design.names) + 4
    if emulator == "validated" and design.varying and is_one_at_a_time(design.inputs):
        fewest = len(design.varying) + 1
    if runs < fewest:
        raise InputError(f"{runs} runs are too few for these parameters: give {fewest} or more.")
    if components >= runs:
        raise InputError(
            f"{runs} runs are too few for {components:g} components. Set {setting} to "
            f"{runs - 1} or fewer, or to a variance fraction such as 0.99."
        )
