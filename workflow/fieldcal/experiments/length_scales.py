"""Calibration with other length scales in the discrepancy's kernel."""

from dataclasses import replace

import numpy as np

from fieldcal.common.errors import ConvergenceError
from fieldcal.experiments.problem import Problem, ProblemInputs, ProblemSettings, Variant

LENGTH_SCALES = "work/ranges.nc"
FACTORS = (1 / 3, 3.0)
# Only medians are compared, so chains start at half the usual length, and go on until they agree.
DRAWS_A_CHAIN = 50


def varied_method(method: str) -> str:
    """Return the method whose length scales are varied. The learned method has none to vary."""
    return "paper" if method == "learned" else method


def other_length_scales(inputs: ProblemInputs, *, settings: ProblemSettings) -> list[Variant]:
    """Calibrate with each length scale divided and multiplied by 3, and with learned ones.

    If any chains do not converge, return no variants, since the study's own answer still stands.
    """
    draws = max(settings.sampling.draws // 2, DRAWS_A_CHAIN * settings.sampling.chains)
    sampling = replace(settings.sampling, draws=draws)
    problem = Problem.of(inputs, settings).with_settings(sampling=sampling)
    method = varied_method(settings.discrepancy.method)
    given = replace(settings.discrepancy, method=method)
    axes = np.concatenate([patterns.cells.grid.directions for patterns in problem.basis.tracers])
    in_air = any(patterns.cells.grid.on_pressure_levels for patterns in problem.basis.tracers)
    trials = {f"{method} method, as configured": given}
    for present, name, unit in (
        ("lat" in axes or "lon" in axes, "surface_range", "km"),
        ("depth" in axes, "depth_range", "hPa" if in_air else "m"),
        ("time" in axes, "time_range", "years"),
    ):
        if not present:
            continue
        for factor in FACTORS:
            value = getattr(given, name) * factor
            label = f"{name.replace('_', ' ')} {value:,.0f} {unit}"
            trials[label] = replace(given, **{name: value})
    trials["learned method"] = replace(given, method="learned")
    try:
        return [problem.with_settings(discrepancy=x).variant(label) for label, x in trials.items()]
    except ConvergenceError:
        return []
