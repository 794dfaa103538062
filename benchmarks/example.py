"""The example's coverage experiment in one process, for the variations that the docs report."""

from fieldcal.analysis.additions.error_samples import read_examples
from fieldcal.analysis.pca import build_basis, joint_gram
from fieldcal.ensemble.runs import Examples, on_common_cells
from fieldcal.experiments.coverage.experiment import CoverageSettings, Experiment
from fieldcal.experiments.problem import ProblemInputs, ProblemSettings
from fieldcal.opening.reading import read_study
from fieldcal.opening.screening import open_study
from fieldcal.stats.emulation import emulators
from fieldcal.study.loading import merge, read_settings
from fieldcal.study.study import Study


def example(**changes: object) -> Study:
    """Return the bundled study, with some of its config changed."""
    return open_study(merge(read_settings([]), changes))


def experiment(**changes: object) -> tuple[Experiment, Examples]:
    """At the level 3d, with some of the config changed."""
    study = example(**changes)
    config, sources, design, level = study.config, study.sources, study.design, study.levels["3d"]
    (runs, means, _), observed = read_study(study)
    runs = on_common_cells(runs, observed, [each.scale for each in config.tracers], config.weights)
    basis = build_basis(runs, level.components)
    processes = emulators.fit(config.emulator.method, design.inputs, basis.components.scores)
    inputs = ProblemInputs(design, basis, processes, observed)
    settings = ProblemSettings.of(study, "3d"), CoverageSettings.of(study)
    prepared = Experiment.of(inputs, runs, runs, joint_gram(runs), *settings)
    assert sources.examples is not None
    return prepared, read_examples(sources.examples, means, observed)
