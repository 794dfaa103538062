"""A Gaussian process for each component."""

import numpy as np

from fieldcal.common import logs
from fieldcal.ensemble.design import Design
from fieldcal.files.outputs import labelled
from fieldcal.files.outputs.labelled import Labelled, LabelledArray, LabelledFile
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.basis import Components
from fieldcal.stats.emulation.gp import Processes


def count_components(components: Components) -> str:
    """Return, as text, how many components a variance fraction took."""
    return f"{components.count}\n"


def fitted_values(processes: Processes, parameters: list[str], index: int = 0) -> str:
    """Return the sill, the nugget and the length scales of one process, for a log."""
    pairs = zip(parameters, processes.ranges[index], strict=True)
    return (
        f"sill {processes.sills[index]:.4g}, nugget {processes.nuggets[index]:.4g}, length scales "
        + ", ".join(f"{name} {length:.4g}" for name, length in pairs)
    )


def labelled_fits(processes: Processes, dimension: str, units: str) -> list[LabelledArray]:
    """Return the fitted values of some processes along a dimension, and the design behind them.

    `units` are those of the sills and the nuggets.
    """
    by_parameter = (dimension, "parameter")
    of_length = "length scale, as a share of the design's span"
    arrays = [
        LabelledArray("sill", "partial sill", units, processes.sills, (dimension,)),
        LabelledArray("nugget", "nugget", units, processes.nuggets, (dimension,)),
        LabelledArray("length_scale", of_length, "1", processes.ranges, by_parameter),
        labelled.parameter_values(processes.design),
    ]
    if processes.forms:
        _, in_logarithms = np.hsplit(processes.forms.used.astype(np.int8), 2)
        meaning = "1 if the length scale is of the parameter's logarithm"
        arrays.append(LabelledArray("logarithmic", meaning, "1", in_logarithms, by_parameter))
    return arrays


def _labelled_processes(design: Design, processes: Processes, first: int) -> Labelled[Processes]:
    """Return the file of the processes of some components, which are counted from `first`."""
    arrays = [
        labelled.component_numbers(len(processes.sills), first),
        labelled.component_scores(processes.outputs),
        *labelled_fits(processes, "component", "1"),
    ]
    title = f"Gaussian processes of the components' scores, by the {processes.method} method"
    return LabelledFile(title, arrays, labelled.design_names(design), result=processes)


def fit(
    design: Design, components: Components, *, component: int, method: str
) -> Labelled[Processes]:
    """Fit a Gaussian process to the scores of one component, counted from 1.

    Chang et al. (2014), section 4.2.1 and equation 3. The scores of the runs k and l have the
    covariance

        κ exp(-Σ_i (θ_ik - θ_il)² / φ_i²) + ζ 1(θ_k = θ_l),

    with the sill κ, the nugget ζ and a length scale φ_i for each parameter. They are found by
    maximum likelihood, in `stats.emulation.gp_fit`. The method `validated` is our addition.
    """
    process = emulators.fit(method, design.inputs, components.scores[:, [component - 1]])
    logs.info(f"Component {component}: {fitted_values(process, design.varying)}")
    return _labelled_processes(design, process, component)


def emulator(design: Design, fits: list[Processes]) -> Labelled[Processes]:
    """Join the components' processes into the emulator η(θ) of section 4.2.1."""
    processes = Processes.join(fits)
    for index in range(len(fits)):
        logs.info(f"Component {index + 1}: {fitted_values(processes, design.varying, index)}")
    return _labelled_processes(design, processes, 1)
