"""A cheap likeness of the posterior, whose gradient steers the free parameters.

It has the emulator's mean, which costs O(runs). The emulator's variance costs O(runs²), so a
regression on the exact values seen in warm-up stands in for it, and enters the likelihood one
component at a time. The other coordinates are held. An exact accept step corrects for all this.
"""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.forms import Scales, both_scales, exponents
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.priors import complete
from fieldcal.stats.sampling.posterior import Posterior, State

# A log variance levels off this far from its mean, so that the regression cannot run away.
REACH = 4.0
RIDGE = 1e-3
# Single precision will do if its rounding is below this share of the emulator's own error.
ROUNDING = 0.02


class Means:
    """The processes' means and their slopes, along the free inputs."""

    def __init__(self, processes: Processes, point: Array, free: Array) -> None:
        forms, design = processes.forms, processes.design
        count, inputs = processes.ranges.shape
        by_log = forms.used[:, inputs:] if forms else np.zeros((count, inputs), bool)
        self.scales, size = Scales(design[:, free]), np.count_nonzero(free)
        self.columns: Array = np.arange(size) + size * by_log[:, free]
        self.is_rough = forms.matern if forms else np.zeros(count, bool)
        columns = np.arange(inputs) + inputs * by_log
        # Places are taken from the middle of the design, to keep the sums below small.
        known = both_scales(design, design)[:, columns].transpose(1, 0, 2) - 0.5
        at_values = both_scales(design, point[None])[0, columns] - 0.5
        rates = processes.ranges**-2.0
        slopes = np.take_along_axis(forms.slopes, columns, 1) if forms else 0 * rates
        self.rates, self.slopes = rates[:, None, free], slopes[:, None, free]
        self.intercepts = (slopes * (0.5 + at_values * ~free)).sum(axis=1) + (
            forms.intercepts if forms else 0
        )
        bends = np.take_along_axis(forms.curvatures, columns, 1) if forms else 0 * rates
        self.curvatures = bends[:, None, free]
        self.intercepts += np.vecdot(bends, (at_values * ~free) ** 2)
        constant = np.vecdot((known - (at_values * ~free)[:, None]) ** 2, rates[:, None])[..., None]
        ones, known = np.ones_like(constant), known[:, :, free]
        self.squares = np.dstack([-2 * self.rates * known, constant, ones]).swapaxes(1, 2).copy()
        self.known = np.dstack([known, ones])
        self.is_plain = not by_log[:, free].any()
        self.cast(np.float64)

    def cast(self, dtype: type) -> None:
        """Work in single or double precision from now on."""
        self._squares: Array = self.squares.astype(dtype)
        self._known: Array = self.known.astype(dtype)

    def _places(self, values: Array) -> tuple[Array, Array]:
        """The (..., point, input) places of some values, and their derivatives by the values."""
        scales = self.scales
        if self.is_plain:
            return (values - scales.low) / scales.width - 0.5, 1 / scales.width
        places, slopes = scales.places(values) - 0.5, scales.slopes(values)
        return places[:, self.columns].swapaxes(0, 1), slopes[:, self.columns].swapaxes(0, 1)

    def _sums(self, terms: Array) -> Array:
        """Return the sums of (process, point, run) terms t_i: those of t_i u_i, and then of t_i."""
        if self.is_plain:
            sums = (terms.reshape(-1, terms.shape[2]) @ self._known[0]).reshape(
                *terms.shape[:2], -1
            )
        else:
            sums = terms @ self._known
        return np.asarray(sums, float)

    def __call__(self, values: Array, weights: Array) -> tuple[Array, Array]:
        """Return (process, point) means and (process, point, input) slopes at some values.

        For places u, runs' places u_i, the (process, point, run) `weights` w_i and a correlation k,

            d_i² = sum(rates (u - u_i)²)
            m = intercept + slopes . u + curvatures . u² + sum_i w_i k(d_i²)
            dm/du = slopes + 2 curvatures u + 2 rates sum_i w_i (-k'(d_i²)) (u_i - u)

        Expanding the square makes all the d_i² one matrix product, and the two sums another. A
        smooth k and its -k' are both exp(-r). A rough k is (1 + r + r² / 3) exp(-r), and its -k'
        is 5 (1 + r) exp(-r) / 6.
        """
        (places, stretch), size = self._places(values), values.shape[1]
        left = np.ones((*weights.shape[:2], size + 2), self._known.dtype)
        left[..., :size], left[..., -1] = places, np.vecdot(places**2, self.rates)
        r = exponents(left @ self._squares, self.is_rough)
        terms = np.negative(r)
        np.exp(terms, out=terms)
        terms *= weights
        sums = self._sums(terms)
        means = sums[..., -1]
        if self.is_rough.any():
            terms *= r
            of_rough, is_rough = sums + self._sums(terms), self.is_rough[:, None]
            means = np.where(is_rough, of_rough[..., -1] + np.vecdot(terms, r) / 3, means)
            sums = np.where(is_rough[..., None], 5 / 6 * of_rough, sums)
        bends = self.curvatures * places
        slopes = 2 * self.rates * (sums[..., :-1] - places * sums[..., -1:])
        slopes += self.slopes + 2 * bends
        trend = self.intercepts[:, None] + np.vecdot(places, self.slopes + bends)
        return means + trend, slopes * stretch


class SurrogateDensity:
    """`fit` it to exact values, `hold` it at a state, then call it with the parameters' logits."""

    def __init__(self, target: Posterior) -> None:
        self.target = target
        point = complete(target.parameters, target.values(np.full((1, len(target.free)), 0.5)))
        self.means = Means(target.processes, point[0], np.array(target.columns))

    def _terms(self, positions: Array) -> tuple[Array, Array]:
        steps = (positions - self.centre) / self.spread
        return steps, np.concatenate([steps, steps**2 - 1], axis=1)

    def fit(self, points: Array, variances: Array) -> None:
        """Fit the surrogate of the emulator's (point, process) variances at some warm-up points.

        A log variance is regressed on the terms (s, s² - 1) of the standardised positions s, and on
        its own log sill.
        """
        positions, sills = self.target.positions(points), points[:, self.target.coupled :]
        self.centre, self.spread = positions.mean(axis=0), positions.std(axis=0) + 1e-9
        self.sill_centre, self.sill_spread = sills.mean(axis=0), 1.5 * sills.std(axis=0) + 1e-3
        self.level = np.log(variances).mean(axis=0)
        shifts, left = sills - self.sill_centre, np.log(variances) - self.level
        terms, self.by_sill = self._terms(positions)[1], np.ones(sills.shape[1])
        inverse = np.linalg.inv(terms.T @ terms + (RIDGE * len(terms) + 1) * np.eye(terms.shape[1]))
        for _ in range(2):
            self.coefficients = inverse @ (terms.T @ (left - self.by_sill * shifts))
            rest = left - terms @ self.coefficients
            slopes = (rest * shifts).sum(axis=0) / ((shifts**2).sum(axis=0) + 1e-9)
            self.by_sill = slopes.clip(0, 1)
        # The mean's weights, as a parabola in each log sill.
        low, middle, high = (
            self.target.processes.weights(np.exp(self.sill_centre + side * self.sill_spread))
            for side in (-1, 0, 1)
        )
        rounding = 1e-6 * np.linalg.norm(middle, axis=1) / np.exp(self.level / 2)
        dtype = np.float32 if rounding.max() < ROUNDING else np.float64
        parabola = np.stack([middle, (high - low) / 2, (high + low) / 2 - middle], axis=1)
        self.parabola = parabola.astype(dtype)
        self.means.cast(dtype)

    def hold(self, state: State) -> None:
        """Work out all that stays the same along a path from a state.

        With the information A and b of the observations about the scores, and the usual variances
        U, the `precision` is inv(AU + I) A and the `pull` inv(AU + I) b. Nothing here may depend on
        the free parameters, or a path could not be retraced.
        """
        shifts = state.points[:, self.target.coupled :] - self.sill_centre
        steps = (shifts / self.sill_spread).clip(-2, 2).T[..., None]
        self.weights = (steps ** np.arange(3)).astype(self.parabola.dtype) @ self.parabola
        self.usual = np.exp(self.level + self.by_sill * shifts)
        information = state.gram[:, :-1]
        inflated = information[:, :, :-1] * self.usual[:, None] + np.eye(shifts.shape[1])
        solved = np.linalg.solve(inflated, information)
        self.precision, self.pull = solved[:, :, :-1].copy(), solved[:, :, -1].copy()
        self.diagonal = np.minimum(self.precision.diagonal(0, 1, 2), 1 / self.usual).clip(min=0)

    def _likelihood(self, means: Array, variances: Array) -> tuple[Array, Array, Array]:
        """The log likelihood of (point, process) moments, and its derivatives by each.

        At the usual variances U, the scores m have the precision P and the log likelihood
        c'm - m'Pm / 2, where c is `pull`. Let r = c - Pm. A variance that is d_j above U_j is a
        rank-one update (Sherman and Morrison 1950), and these are added as if independent:

            f_j = 1 + d_j P_jj,  e_j = r_j / f_j
            L = sum_j [(r_j + c_j) m_j + r_j e_j d_j - log f_j] / 2
            dL/dm = r - P (e d)
            dL/dd_j = (e_j² - P_jj / f_j) / 2
        """
        d = variances - self.usual
        r = self.pull - np.vecdot(self.precision, means[:, None])
        f = 1 + d * self.diagonal
        e = r / f
        likelihood = ((r + self.pull) * means + r * e * d - np.log(f)).sum(axis=1) / 2
        by_mean = r - np.vecdot(self.precision, (e * d)[:, None])
        by_variance = (e**2 - self.diagonal / f) / 2
        if transformed := self.target.reduced.transformed:
            added, along_mean, along_variance = transformed.with_slopes(means, variances)
            likelihood += added
            by_mean[:, transformed.columns] += along_mean
            by_variance[:, transformed.columns] += along_variance
        return likelihood, by_mean, by_variance

    def __call__(self, logits: Array, heat: float = 1.0) -> tuple[Array, Array]:
        """Return the log density, up to a constant for each point, and its (point, free) gradient.

        The likelihood is raised to the power `heat`. The gradient is by the chain rule, through

            p = logistic(logit), the position:  dp/dlogit = p (1 - p)
            s = (p - centre) / spread, and the terms t = (s, s² - 1)
            v = U exp(REACH tanh(t B / REACH)), the variances:  dv/dt = v (1 - tanh²) B'

        The logit's Jacobian, log p + log(1 - p), adds 1 - 2p.
        """
        target, size = self.target, logits.shape[1]
        positions = target.positions(logits)
        values = target.values(positions)
        means, slopes = self.means(values, self.weights)
        steps, terms = self._terms(positions)
        levelled = np.tanh(terms @ self.coefficients / REACH)
        variances = self.usual * np.exp(REACH * levelled)
        likelihood, by_mean, by_variance = self._likelihood(means.T, variances)

        by_term = (by_variance * variances * (1 - levelled**2)) @ self.coefficients.T
        by_value = heat * (by_mean[:, None] @ slopes.swapaxes(0, 1))[:, 0]
        by_value -= (values - target.means) * target.precisions
        by_position = by_value * target.widths * np.where(target.by_ratio, values, 1.0)
        by_position += heat * (by_term[:, :size] + 2 * steps * by_term[:, size:]) / self.spread
        gradient = by_position * positions * (1 - positions) + 1 - 2 * positions
        return target.log_prior(logits, values) + heat * likelihood, gradient
