"""The posterior of one free parameter by quadrature, with the sills at their fitted values.

The log variances are summed over a lattice that grows outward from each posterior's mode until
it leaves no mass outside. Many sets of observations and many priors share its factorisations.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.priors import Parameter, VariancePrior, complete, free_only, log_inverse_gamma
from fieldcal.stats.sampling.likelihood import Reduced

GRID_POINTS = 81
QUANTILES = 400
# By the number of blocks: the lattice's spacing in standard deviations, and how many nats below a
# mode it reaches. Two blocks make it four-dimensional, and must do with a coarser one.
LATTICES = {1: (2.0, 6.0), 2: (2.6, 3.5)}
# A step is too long if the density changes over it by this much of the whole mass.
COARSE_SHARE = 0.05
NEGLIGIBLE = 1e-7


def applies(parameters: list[Parameter], reduced: Reduced) -> bool:
    """Return whether quadrature can take a problem: one free parameter, and one or two tracers."""
    return len(free_only(parameters)) == 1 and reduced.blocks in LATTICES


def _log_likelihoods(reduced: Reduced, logs: Array, mean: Array, variance: Array) -> Array:
    """(grid point, case) values at one node of log variances."""
    kappa, sigma2 = np.exp(logs).reshape(2, 1, -1)
    basis, observed, noise_log_det = reduced.whiten(reduced.noise(kappa, sigma2)[0])
    gram, cross = basis.T @ basis, basis.T @ observed
    # The Schur complement, with each row and column divided by the emulator's standard deviation.
    schur = np.repeat(gram[None], len(mean), axis=0)
    np.einsum("gjj->gj", schur)[...] += 1 / variance + 1e-14 * gram.diagonal()
    root = np.linalg.cholesky(schur)
    pulled = mean @ gram
    solved = cross - pulled[:, :, None]
    # Forward substitution across the whole grid beats a general solve at each of its points.
    pivots = root.diagonal(0, 1, 2)
    solved /= pivots[:, :, None]
    scaled = root / pivots[:, :, None]
    for row in range(1, len(gram)):
        solved[:, row, None] -= scaled[:, row, None, :row] @ solved[:, :row]
    misfit = (observed**2).sum(axis=0) - 2 * mean @ cross + np.vecdot(pulled, mean)[:, None]
    log_det = noise_log_det + np.log(pivots**2 * variance).sum(axis=1)
    return np.asarray((np.einsum("gjc,gjc->gc", solved, solved) - misfit - log_det[:, None]) / 2)


class _Lattice:
    """Sums of the posterior density over the log variances, for every prior, point and case."""

    def __init__(
        self, reduced: Reduced, priors: list[VariancePrior], moments: tuple[Array, ...], base: Array
    ) -> None:
        self.reduced, self.moments, self.base = reduced, moments, base
        self.shapes = np.array([prior.shapes(reduced.blocks) for prior in priors]).T
        self.scales = np.array([prior.scales(reduced.blocks) for prior in priors]).T

    def flood(self, starts: Iterable[Array], steps: Array, depth: float) -> tuple[Array, Array]:
        """(prior, point, case) sums over nodes within `depth` of a mode, and the modes."""
        shape = self.shapes.shape[1], self.reduced.observed.shape[1]
        highest, modes = np.full(shape, -np.inf), np.zeros((*shape, len(steps)))
        total = np.zeros((shape[0], len(self.base), shape[1]))
        moves = np.vstack([np.eye(len(steps), dtype=int), -np.eye(len(steps), dtype=int)])
        visited: set[tuple[int, ...]] = set()
        frontier = {tuple(np.rint(start / steps).astype(int)) for start in starts}
        while frontier:
            visited |= frontier
            heights = {}
            for node in sorted(frontier):
                logs = steps * node
                density = _log_likelihoods(self.reduced, logs, *self.moments) + self.base[:, None]
                top = density.max(axis=0)
                prior = log_inverse_gamma(logs, self.shapes, self.scales)
                heights[node] = height = top + prior[:, None]
                modes[height > highest] = logs
                raised = np.maximum(highest, height)
                total *= np.exp(highest - raised)[:, None]
                total += np.exp(density - top) * np.exp(height - raised)[:, None]
                highest = raised
            live = [node for node, height in heights.items() if (height >= highest - depth).any()]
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
    densities, modes = _Lattice(reduced, priors, moments, free.log_density(grid)).densities(starts)
    levels = (np.arange(QUANTILES) + 0.5) / QUANTILES
    positions = np.empty((reduced.observed.shape[1], len(priors), QUANTILES))
    for case, prior in np.ndindex(positions.shape[:2]):
        density = densities[prior, :, case]
        if (finer := _finer(grid, density)) is not None:
            alone = replace(reduced, observed=reduced.observed[:, [case]])
            positions[case, prior] = _positions(
                processes, alone, parameters, [priors[prior]], finer, modes[prior, case]
            )[0, 0]
        else:
            mass = np.append(0.0, np.cumsum((density[1:] + density[:-1]) * np.diff(grid)))
            positions[case, prior] = np.interp(levels, mass / mass[-1], grid)
    return positions


def posterior_quantiles(
    processes: Processes, reduced: Reduced, parameters: list[Parameter], priors: list[VariancePrior]
) -> Array:
    """(case, prior, quantile) values of the free parameter, evenly spaced in probability."""
    (free,) = free_only(parameters)
    grid = np.linspace(0, 1, GRID_POINTS)
    return free.value(_positions(processes, reduced, parameters, priors, grid))
