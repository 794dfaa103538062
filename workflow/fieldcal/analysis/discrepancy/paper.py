"""The discrepancy of Chang et al. (2014): one kernel, with the config's length scales."""

from fieldcal.analysis.discrepancy.method import Choice, DiscrepancyMethod
from fieldcal.analysis.pca import Basis
from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes


class Paper(DiscrepancyMethod):
    """One member, which the observations have no say in."""

    KNOTS_ON_LEVELS = False

    def choose(
        self, basis: Basis, processes: Processes | None, observed: list[Array]
    ) -> list[list[tuple[Choice, ...]]]:
        """Return the configured kernels for every case."""
        choices = tuple(
            self.with_all_vectors(field, *self.configured_lengths(field))
            for field in range(len(self.cells))
        )
        return [[choices for _ in range(observed[0].shape[1])]]
