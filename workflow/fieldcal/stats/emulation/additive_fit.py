"""The validated emulator of a design that varies one parameter at a time."""

from dataclasses import replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.additive import AdditiveModel
from fieldcal.stats.emulation.forms import Forms
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.gp_validated import (
    FEWEST_DEGREES,
    student_factor,
    widening_to_cover,
    with_check,
)

# The process is all mean and nugget. Its sill is this share of that, only so as to be positive.
SILL_SHARE = 1e-9


def _noise(model: AdditiveModel, values: Array) -> float:
    """Return the internal variability, widened for how roughly it is known.

    Without runs to spare, the smaller effects are taken for noise: Lenth's (1989) pseudo standard
    error, with his degrees of freedom.
    """
    terms, runs = model.solver.shape
    if runs - terms >= FEWEST_DEGREES:
        residuals = values - model.run_weights(model.design) @ values
        return float(residuals @ residuals) / (runs - terms) * student_factor(runs - terms)
    effects = np.abs(model.solver[1:] @ values) / np.linalg.norm(model.solver[1:], axis=1)
    error = 1.5 * np.median(effects[effects <= 2.5 * 1.5 * np.median(effects)])
    return float(error) ** 2 * student_factor(max(len(effects) / 3, FEWEST_DEGREES))


def _coefficients(model: AdditiveModel, values: Array) -> Array:
    """By least squares. If the noise is known, the effects shrink as far as it explains them."""
    plain = model.solver @ values
    if len(values) - len(plain) < FEWEST_DEGREES:
        return np.asarray(plain)
    terms, noise = model.terms(model.design), _noise(model, values)
    of_noise = noise * np.sum(model.solver[1:] ** 2, axis=1)
    of_effects = max(np.mean(plain[1:] ** 2 - of_noise), noise / 10, 1e-300)
    ridge = np.diag([0.0, *[noise / of_effects] * len(of_noise)])
    return np.linalg.lstsq(terms.T @ terms + ridge, terms.T @ values)[0]


def _forms(model: AdditiveModel, values: Array) -> Forms:
    shape = 1, 2 * model.design.shape[1]
    used, slopes, curvatures = np.zeros(shape, bool), np.zeros(shape), np.zeros(shape)
    used[0, model.columns] = True
    coefficients = np.split(_coefficients(model, values), [1, 1 + len(model.sloped)])
    intercept, slopes[0, model.sloped], curvatures[0, model.curved] = coefficients
    plain = Forms(used, np.array([False]), intercept, slopes, np.zeros(shape))
    return replace(plain, additive=np.array([True]), curvatures=curvatures)


def _fit(model: AdditiveModel, values: Array) -> Processes:
    design, forms = model.design, _forms(model, values)
    noise = np.array([max(_noise(model, values), 1e-10 * values.var(), 1e-200)])
    if model.has_runs_to_spare:
        weights = model.run_weights(design)
        of_others = 1 - weights.diagonal()
        squares = ((values - weights @ values) / of_others) ** 2
        noise *= widening_to_cover(squares, noise / of_others)
        forms = with_check(forms, values, squares, noise / of_others)
    ranges = np.ones((1, design.shape[1]))
    return Processes(design, values[:, None], ranges, SILL_SHARE * noise, noise, forms=forms)


def fit_additive(design: Array, outputs: Array) -> Processes:
    """Fit an `AdditiveModel` to each column of (run, process) outputs, by least squares."""
    model = AdditiveModel(design)
    return Processes.join([_fit(model, values) for values in outputs.T])
