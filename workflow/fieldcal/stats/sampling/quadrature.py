"""The posterior of one free parameter by quadrature, with the sills at their fitted values.

The log variances are summed over a lattice that grows outward from each posterior's mode until
it leaves no mass outside. Many sets of observations and many priors share its factorisations.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.priors import (
    Parameter,
    VariancePrior,
    at_positions,
    complete,
    free_only,
    log_inverse_gamma,
)
from fieldcal.stats.sampling.likelihood import Reduced
from fieldcal.stats.searching.allowed import Allowed

GRID_POINTS = 41
# Between the grid's points, the log density is interpolated at so many.
SUBDIVISIONS = 8
QUANTILES = 400
# So many points place a constraint's edge to within 0.01% of the range.
SCANNED_POINTS = 10_001
# By the number of blocks: the lattice's spacing in standard deviations, and how many nats below a
# mode it reaches. Two blocks make it four-dimensional, and must do with a coarser one.
LATTICES = {1: (2.0, 4.0), 2: (2.6, 3.5)}
# A step is too long if the density changes over it by this much of the whole mass.
COARSE_SHARE = 0.15
NEGLIGIBLE = 1e-7
# More would not stay in the processor's cache.
NODES_AT_ONCE = 8


def limits_of_integration(allowed: Allowed, reduced: Reduced) -> tuple[float, float] | None:
    """Return the lowest and highest allowed position along the range of the free parameter.

    Return None unless quadrature can take the problem. That needs one free parameter, whose allowed
    values leave no gap, and one or two fields.
    """
    if len(allowed.free) != 1 or reduced.blocks not in LATTICES:
        return None
    if not allowed.has_limits:
        return 0.0, 1.0
    positions = np.linspace(0, 1, SCANNED_POINTS)
    (inside,) = np.nonzero(allowed.contains(at_positions(allowed.parameters, positions[:, None])))
    if len(inside) < 2 or np.diff(inside).max() > 1:
        return None
    return positions[inside[0]], positions[inside[-1]]


def _eliminate(rows: Array) -> None:
    """Turn (row, column, ...) matrices [A | b] into [U | inv(U') b] in place, where U'U = A.

    For many small matrices, this is a few times faster than a call to LAPACK for each.
    """
    for index in range(len(rows)):
        row = rows[index, index:]
        row -= np.einsum("k...,kc...->c...", rows[:index, index], rows[:index, index:])
        row *= 1 / np.sqrt(row[0])


def _log_likelihoods(reduced: Reduced, nodes: Array, mean: Array, variance: Array) -> Array:
    """(node, case, grid point) values at some nodes of log variances, as in `log_likelihood`."""
    noises = reduced.noise(*np.hsplit(np.exp(nodes), 2))
    basis, observed, noise_log_det = reduced.whiten(noises)
    gram, cross = basis.mT @ basis, basis.mT @ observed
    pulled, size = gram @ mean.T, mean.shape[1]
    rows = np.empty((size, size + cross.shape[2], len(nodes), len(mean)))
    rows[:, :size] = gram.transpose(1, 2, 0)[..., None]
    rows[:, size:] = cross.transpose(1, 2, 0)[..., None] - pulled.transpose(1, 0, 2)[:, None]
    diagonal = np.einsum("jjng->jng", rows[:, :size])
    diagonal += 1 / variance.T[:, None] + 1e-14 * diagonal
    _eliminate(rows)
    explained = np.einsum("jcng,jcng->ncg", rows[:, size:], rows[:, size:])
    misfit = (observed**2).sum(axis=1)[:, :, None] - 2 * cross.mT @ mean.T
    misfit += (pulled * mean.T).sum(axis=1)[:, None]
    log_det = noise_log_det[:, None] + np.log(diagonal**2 * variance.T[:, None]).sum(axis=0)
    return np.asarray((explained - misfit - log_det[:, None]) / 2)


class _Lattice:
    """Sums of the posterior density over the log variances, for every prior, point and case."""

    def __init__(
        self, reduced: Reduced, priors: list[VariancePrior], moments: tuple[Array, ...], base: Array
    ) -> None:
        self.reduced, self.moments, self.base = reduced, moments, base
        self.shapes = np.array([prior.shapes(reduced.blocks) for prior in priors]).T
        self.scales = np.array([prior.scales(reduced.blocks) for prior in priors]).T

    def _log_densities(self, nodes: Array) -> Array:
        """(node, case, point) values, without the variances' prior."""
        batches = np.array_split(nodes, math.ceil(len(nodes) / NODES_AT_ONCE))
        parts = [_log_likelihoods(self.reduced, each, *self.moments) for each in batches]
        return np.concatenate(parts) + self.base

    def flood(self, starts: Iterable[Array], steps: Array, depth: float) -> tuple[Array, Array]:
        """(prior, case, point) sums over nodes within `depth` of a mode, and the modes."""
        shape = self.shapes.shape[1], self.reduced.observed.shape[1]
        highest, modes = np.full(shape, -np.inf), np.zeros((*shape, len(steps)))
        total = np.zeros((*shape, len(self.base)))
        moves = np.vstack([np.eye(len(steps), dtype=int), -np.eye(len(steps), dtype=int)])
        visited: set[tuple[int, ...]] = set()
        frontier = {tuple(np.rint(start / steps).astype(int)) for start in starts}
        while frontier:
            visited |= frontier
            nodes = np.array(sorted(frontier))
            density = self._log_densities(steps * nodes)
            top = density.max(axis=2)
            prior = log_inverse_gamma(steps * nodes, self.shapes, self.scales)
            heights = top[:, None] + prior[:, :, None]  # (node, prior, case)
            raised = np.maximum(highest, heights.max(axis=0))
            modes[raised > highest] = steps * nodes[heights.argmax(axis=0)[raised > highest]]
            total *= np.exp(highest - raised)[:, :, None]
            scaled = np.exp(density - top[:, :, None])
            total += np.einsum("npc,ncg->pcg", np.exp(heights - raised), scaled)
            highest = raised
            live = nodes[(heights >= highest - depth).any(axis=(1, 2))]
            frontier = {tuple(near) for node in live for near in (moves + node).tolist()} - visited
        return total, modes

    def _precision(self, logs: Array) -> Array:
        """Fisher information on each log variance, the prior's included, at its greatest."""
        kappa, sigma2 = np.hsplit(np.exp(logs), 2)
        error_share = sigma2 @ self.reduced.membership / self.reduced.noise(kappa, sigma2)
        member = self.reduced.membership.T
        data = np.hstack([(1 - error_share) ** 2 @ member, error_share**2 @ member]) / 2
        scales = np.repeat(self.scales.T, self.reduced.observed.shape[1], axis=0)
        return np.asarray((data + np.maximum(scales * np.exp(-logs), 4.0)).max(axis=0))

    def search(self) -> Array:
        """(prior, case, variance) modes."""
        # Either variance alone may explain the misfit, so each gets a start.
        centres = np.log(self.scales / self.shapes).T
        all_error = centres.copy()
        size = np.log(np.mean(self.reduced.observed[self.reduced.block >= 0] ** 2) + 1e-300)
        all_error[:, self.reduced.blocks :] = np.maximum(centres[:, self.reduced.blocks :], size)
        return self.flood([*centres, *all_error], np.full(len(self.shapes), 0.7), 0.0)[1]

    def densities(self, starts: Array | None) -> tuple[Array, Array]:
        modes = (self.search() if starts is None else starts).reshape(-1, len(self.shapes))
        spacing, depth = LATTICES[self.reduced.blocks]
        return self.flood(modes, spacing / np.sqrt(self._precision(modes)), depth)


def _finer(grid: Array, density: Array) -> Array | None:
    """A grid with more points around each peak that this one resolves poorly, if there is one."""
    share = density / np.trapezoid(density, grid)
    steps = np.diff(grid)
    coarse = (np.abs(np.diff(share)) * steps > COARSE_SHARE) & (steps > 1e-9)
    if not coarse.any():
        return None
    near = np.convolve(coarse, np.ones(5), "same") > 0
    added = grid[:-1][near, None] + steps[near, None] * np.arange(1, 6) / 6
    # Far tails are dropped, but for a point on either side at which the density has died away.
    matters = np.convolve(share * np.gradient(grid) > NEGLIGIBLE, np.ones(5), "same") > 0
    return np.union1d(grid[matters], added)


def _quantiles(grid: Array, density: Array) -> Array:
    """Points evenly spaced in probability.

    A normal density's logarithm bends alike everywhere, so interpolating that, and not the density,
    leaves its spread as it is on a grid as coarse as its standard deviation.
    """
    places = np.linspace(0, len(grid) - 1, SUBDIVISIONS * (len(grid) - 1) + 1)
    fine = np.interp(places, np.arange(len(grid)), grid)
    density = np.exp(np.interp(fine, grid, np.log(density + 1e-300)))
    mass = np.append(0.0, np.cumsum((density[1:] + density[:-1]) * np.diff(fine)))
    return np.asarray(np.interp((np.arange(QUANTILES) + 0.5) / QUANTILES, mass / mass[-1], fine))


def _positions(
    processes: Processes,
    reduced: Reduced,
    parameters: list[Parameter],
    priors: list[VariancePrior],
    grid: Array,
    starts: Array | None = None,
) -> Array:
    (free,) = free_only(parameters)
    moments = processes.predict(complete(parameters, free.value(grid)[:, None]))
    base = free.log_density(grid) + reduced.of_transformed(*moments)
    densities, modes = _Lattice(reduced, priors, moments, base).densities(starts)
    positions = np.empty((reduced.observed.shape[1], len(priors), QUANTILES))
    for case, prior in np.ndindex(positions.shape[:2]):
        density = densities[prior, case]
        if (finer := _finer(grid, density)) is not None:
            alone = replace(reduced, observed=reduced.observed[:, [case]])
            positions[case, prior] = _positions(
                processes, alone, parameters, [priors[prior]], finer, modes[prior, case]
            )[0, 0]
        else:
            positions[case, prior] = _quantiles(grid, density)
    return positions


def posterior_quantiles(
    processes: Processes,
    reduced: Reduced,
    parameters: list[Parameter],
    priors: list[VariancePrior],
    ends: tuple[float, float] = (0.0, 1.0),
) -> Array:
    """Return (case, prior, quantile) values of the free parameter, evenly spaced in probability.

    The prior is zero beyond the `ends`, which are positions along the parameter's range.
    """
    (free,) = free_only(parameters)
    grid = np.linspace(*ends, GRID_POINTS)
    return free.value(_positions(processes, reduced, parameters, priors, grid))
