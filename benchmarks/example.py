"""The example's coverage experiment in one process, for the variations that the docs report."""

from fieldcal.checks.coverage.experiment import CoverageSettings, Experiment
from fieldcal.checks.problem import ProblemInputs, ProblemSettings
from fieldcal.ensemble.runs import Examples, on_common_cells
from fieldcal.files.inputs.examples import read_examples
from fieldcal.stages.components import build_basis, joint_gram
from fieldcal.stats.emulation import emulators
from fieldcal.study.loading import merge, read_settings
from fieldcal.study.opening import open_study
from fieldcal.study.reading import read_study
from fieldcal.study.study import Study


def example(**changes: object) -> Study:
    """Return the bundled study, with some of its config changed."""
    return open_study(merge(read_settings([]), changes))


def experiment(**changes: object) -> tuple[Experiment, Examples]:
    """At the level 3d, with some of the config changed."""
    study = example(**changes)
    config, sources, design, level = study.config, study.sources, study.design, study.levels["3d"]
    (runs, means), observed = read_study(study)
    runs = on_common_cells(runs, observed, [each.scale for each in config.tracers], config.weights)
    basis = build_basis(runs, level.components)
    processes = emulators.fit(config.emulator.method, design.inputs, basis.components.scores)
    inputs = ProblemInputs(design, basis, processes, observed)
    settings = ProblemSettings.of(study, "3d"), CoverageSettings.of(study)
    prepared = Experiment.of(inputs, runs, runs, joint_gram(runs), *settings)
    assert sources.examples is not None
    return prepared, read_examples(sources.examples, means, observed)
