"""The inputs and settings of the rules that need more than a line to say them."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fieldcal import paths
from fieldcal.analysis.design import only_free
from fieldcal.analysis.scores import NO_EXAMPLES, STRUCTURAL
from fieldcal.data.atlases import QUANTITIES
from fieldcal.data.files import files_behind
from fieldcal.labels import ALTERNATIVE, COMBINED
from fieldcal.pipeline.files import Files, fill
from fieldcal.stats.priors import Parameter, free_only
from fieldcal.study import Study

Tree = dict[str, Any]


def any_of(names: Any) -> str:
    """A wildcard constraint."""
    return "|".join(map(re.escape, names)) or "(?!)"


def files_of(*sources: Any) -> list[str]:
    """Snakemake would take braces in a name for wildcards. The jobs' records still cover those."""
    return [path for path in files_behind(s.path for s in sources) if not re.search("[{}]", path)]


class Flow:
    def __init__(self, study: Study) -> None:
        self.study, self.files = study, Files(study.config.output)
        self.data = ["observed", *["pseudo"] * study.runs_experiment("pseudo_observations")]
        self.free = free_only(study.parameters)
        self.has_fixed = len(self.free) < len(study.parameters)
        # The paper shows its emulator, and the separable one, on the zonal mean.
        self.section_level = "2d" if "2d" in study.levels else study.finest

    def by_level(self, template: str, **values: str) -> dict[str, str]:
        return {level: fill(template, level=level, **values) for level in self.study.levels}

    def finest(self, template: str, data: str = "observed", **values: str) -> str:
        return fill(template, level=self.study.finest, data=data, **values)

    def each_prior(self, template: str) -> list[str]:
        return [fill(template, prior=prior) for prior in self.study.priors]

    def each_projection(self, template: str) -> list[str]:
        return [fill(template, name=name) for name in self.study.projections]

    def atlas_files(self) -> list[str]:
        if not any(self.study.atlas_fields):
            return []
        if self.study.edition:
            return [fill(self.files.receipt, quantity=quantity) for quantity in QUANTITIES]
        return files_of(*map(self.study.atlas, QUANTITIES))

    def observed(self, data: str) -> str:
        return self.files.pseudo if data == "pseudo" else self.files.observations

    def fits(self, level: str, counted: Any) -> list[str]:
        """`counted` is the checkpoint that turns a variance fraction into a count."""
        count = self.study.levels[level].components
        if count < 1:
            count = int(Path(counted.get(level=level).output[0]).read_text())
        return [fill(self.files.fit, level=level, component=n + 1) for n in range(int(count))]

    def parameters(self, data: str) -> list[Parameter]:
        study = self.study
        if data != "pseudo":
            return study.parameters
        truth = np.array([study.recipe.truth[parameter.name] for parameter in study.parameters])
        return only_free(study.parameters, study.recipe.parameter, truth)

    def examples(self, data: str = "observed") -> list[str]:
        return [self.files.examples] * self.study.uses_examples(data)

    def methods(self) -> list[str]:
        """The study's discrepancy method and the alternative, by their names in coverage.csv."""
        study = self.study
        return [
            NO_EXAMPLES if method == STRUCTURAL and not study.uses_examples(data) else method
            for data in ("observed", ALTERNATIVE)
            for method in [study.method(data)]
        ]

    def problem_inputs(self, level: str = "{level}") -> Tree:
        names = ("basis", "processes")
        inputs = {name: fill(getattr(self.files, name), level=level) for name in names}
        return {**inputs, "observed": self.files.observations, "examples": self.examples()}

    def problem(self, level: str, **more: Any) -> dict[str, Any]:
        config = self.study.config
        shared = {
            "parameters": self.study.parameters,
            "priors": config.priors,
            "sampler": config.sampler,
        }
        return {
            "level": level,
            **shared,
            **self.study.discrepancy(level),
            "seed": config.seed,
            **more,
        }

    def posteriors(self, data: str) -> Tree:
        return {
            level: {prior: fill(path, prior=prior) for prior in (*self.study.priors, COMBINED)}
            for level, path in self.by_level(self.files.posterior, data=data).items()
        }

    def validations(self) -> Tree:
        covariances = ("squared_exponential", "exponential")
        return {name: self.by_level(self.files.validation, covariance=name) for name in covariances}

    def tables(self) -> list[str]:
        files = self.files
        coverage = [files.coverage_table, files.coverage_cases, files.physics_cases]
        coverage *= self.study.runs_experiment("coverage")
        return [files.sobol_table, files.implausibility, files.next_runs, *coverage]

    def summary_inputs(self, wildcards: Any = None) -> Tree:
        files, study = self.files, self.study
        noted = [files.design, files.means, files.regridded, files.observations]
        noted += [*self.by_level(files.members, data="observed").values(), *self.examples()]
        if any(study.atlas_fields):
            noted.append(files.atlas)
            noted += [fill(files.receipt, quantity=each) for each in QUANTITIES if study.edition]
        return {
            "posteriors": {data: self.posteriors(data) for data in self.data},
            "projected": {
                data: {
                    level: self.each_projection(path)
                    for level, path in self.by_level(files.projected, data=data).items()
                }
                for data in self.data
            },
            "projections": self.each_projection(files.projection),
            "noted": noted,
        }

    def report_inputs(self, figures: Iterable[str]) -> Tree:
        files, runs = self.files, self.study.runs_experiment
        variations = {
            name: getattr(files, name) for name in ("subsampling", "separable") if runs(name)
        }
        return {
            "summary": files.summary,
            "design": files.design,
            "bases": self.by_level(files.basis),
            "members": self.finest(files.members),
            "posteriors": self.by_level(files.combined, data="observed"),
            "projections": self.each_projection(files.projection),
            "alternative": self.finest(files.combined, ALTERNATIVE),
            "alternative_projected": self.each_projection(
                self.finest(files.projected, ALTERNATIVE)
            ),
            "examples": [files.examples] * bool(self.study.examples),
            "observed": files.observations,
            "reach": self.by_level(files.reach),
            "emulator_checks": self.by_level(files.emulator_check),
            "ranges": files.ranges,
            "freed": [files.freed] * self.has_fixed,
            "sobol": files.sobol,
            "matching": files.matching,
            "validations": self.validations() if runs("cross_validation") else {},
            "variations": variations,
            "robustness": self.by_level(files.robustness) if runs("robustness") else {},
            "cost": [files.cost] * runs("cost"),
            "coverage": [files.scores] * runs("coverage"),
            "figures": {name: fill(files.png, figure=name) for name in figures},
            "sources": [
                files.means,
                files.regridded,
                *[files.examples] * bool(self.study.examples),
                *[files.atlas] * any(self.study.atlas_fields),
            ],
            "template": str(paths.PACKAGE / "report" / "page.html"),
        }
