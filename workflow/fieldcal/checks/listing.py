"""Everything that a study shows: the stages' part, then each check's and experiment's."""

import importlib

from fieldcal.report import stages, tuning
from fieldcal.report.parts import Part
from fieldcal.study.additions import EXPERIMENTS, PARTS, WITHOUT_FIELDS
from fieldcal.study.study import Study


def _plan(study: Study, module: str) -> Part:
    part: Part = importlib.import_module(f"fieldcal.{module}").plan(study)
    return Part(claims=part.claims, skipped=part.skipped) if part.skipped else part


def _plan_experiment(study: Study, name: str) -> Part:
    """An experiment's part. One that the study does not ask for has only its claims."""
    is_asked = name in study.config.experiments
    if not study.has_fields:
        return Part(skipped="it needs a field" if is_asked else "")
    part = _plan(study, f"checks.{name}")
    return part if is_asked else Part(claims=part.claims)


class Listing:
    """All the figures, words, tables and claims of a study, and the experiments that it skips."""

    def __init__(self, study: Study) -> None:
        modules = [each for each in PARTS if study.has_fields or each in WITHOUT_FIELDS]
        planned = {module: _plan(study, module) for module in modules}
        planned |= {name: _plan_experiment(study, name) for name in EXPERIMENTS}
        parts = [stages.plan(study), tuning.plan(study), *planned.values()]
        self.skipped = {name: part.skipped for name, part in planned.items() if part.skipped}
        self.experiments = [name for name in study.config.experiments if name not in self.skipped]
        self.figures = {name: plot for part in parts for name, plot in part.figures.items()}
        self.words = [part.words for part in parts if part.words]
        self.tables = [table for part in parts for table in part.tables]
        self.claims = [claim for part in parts for claim in part.claims]
        self.legends = {
            name: {key: getattr(plot, key) for key in ("section", "title", "caption", "paper")}
            for name, plot in self.figures.items()
        }
