"""The structural discrepancy: patterns of wrong physics, beside a short kernel."""

from dataclasses import replace

from fieldcal.common.arrays import Array
from fieldcal.ocean.kernel import layer_axis
from fieldcal.stages.components import Basis
from fieldcal.stages.discrepancy.method import Choice, DiscrepancyMethod
from fieldcal.stages.discrepancy.patterns import error_patterns, novelty, unknown_misfits
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.model_error.structural import Novelty

# The patterns take the broad errors, so the kernel is shorter than the paper's.
SURFACE_FACTOR, DEPTH_FACTOR = 1 / 2, 1 / 9


class Structural(DiscrepancyMethod):
    """One member. Its patterns are the examples of error, or else lie along the components."""

    # With all of the kernel's vectors, the intervals are too narrow for a large misfit.
    SHARE_OF_RANK = 1 / 2

    def _short_kernel(self, tracer: int) -> Choice:
        surface, layer = self.configured_ranges(tracer)
        if layer_axis(self.cells[tracer]) == "depth":
            layer *= DEPTH_FACTOR
        return self.with_all_vectors(tracer, surface * SURFACE_FACTOR, layer)

    def choose(
        self, basis: Basis, processes: Processes | None, observed: list[Array]
    ) -> list[list[tuple[Choice, ...]]]:
        """Return the short kernels, with the size of each case's unknown error."""
        kernels = [self._short_kernel(tracer) for tracer in range(len(self.cells))]
        misfits = unknown_misfits(basis, processes, observed, self.examples).tolist()
        return [[tuple(replace(each, misfit=misfit) for each in kernels) for misfit in misfits]]

    def patterns(self, choices: tuple[Choice, ...], basis: Basis) -> list[Array]:
        """Return each tracer's (location, pattern) errors of physics."""
        return error_patterns(basis, self.examples, choices[0].misfit)

    def novelty(self, basis: Basis, observed: list[Array]) -> Novelty | None:
        """Return how much of each case the examples leave unexplained, if they are known errors."""
        return novelty(basis, observed, self.examples)
