"""A Gaussian process for each component."""

from fieldcal.ensemble.design import Design
from fieldcal.stats import emulators
from fieldcal.stats.basis import Components
from fieldcal.stats.gp import Processes


def count_components(components: Components) -> str:
    """How many a variance fraction took."""
    return f"{components.count}\n"


def fit(design: Design, components: Components, *, component: int, method: str) -> Processes:
    return emulators.fit(method, design.inputs, components.scores[:, [component - 1]])


def emulator(fits: list[Processes]) -> Processes:
    return Processes.join(fits)
