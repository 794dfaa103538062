"""The example's coverage experiment in one process, for the variations that the docs report."""

from fieldcal.checks.coverage.experiment import CoverageSettings, Experiment, experiment_on
from fieldcal.checks.problem import Problem
from fieldcal.checks.pseudo_observations import Recipe
from fieldcal.ensemble.runs import Examples, observed_at, on_common_cells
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
    problem = Problem(
        *(basis, processes, observed_at(observed, "3d"), study.parameters, config.variance_priors),
        *(
            study.discrepancy(),
            level.discrepancy_components,
            config.sampling.shortened(),
            config.seed,
        ),
    )
    prepared = experiment_on(
        design,
        runs,
        observed,
        None,
        joint_gram(runs),
        problem=problem,
        level="3d",
        recipe=Recipe.of(study),
        settings=CoverageSettings(
            study.free[0], config.coverage.truths, config.coverage.errors, config.coverage.others
        ),
    )
    assert sources.examples is not None
    return prepared, read_examples(sources.examples, means, observed)
