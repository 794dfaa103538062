"""A Gaussian process for each component."""

from fieldcal.ensemble.design import Design
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.basis import Components
from fieldcal.stats.emulation.gp import Processes


def count_components(components: Components) -> str:
    """Return, as text, how many components a variance fraction took."""
    return f"{components.count}\n"


def fit(design: Design, components: Components, *, component: int, method: str) -> Processes:
    """Fit the process of one component, counted from 1."""
    return emulators.fit(method, design.inputs, components.scores[:, [component - 1]])


def emulator(fits: list[Processes]) -> Processes:
    """Join the components' processes into one emulator."""
    return Processes.join(fits)
