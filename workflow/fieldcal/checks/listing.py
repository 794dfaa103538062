"""Everything that a study shows: the stages' part, then each check's and experiment's."""

import importlib

from fieldcal.report import stages, tuning
from fieldcal.report.parts import Part
from fieldcal.study.additions import CHECKS, EXPERIMENTS, WITHOUT_FIELDS
from fieldcal.study.study import Study


def _plan(study: Study, name: str) -> Part:
    if not study.has_fields and name not in WITHOUT_FIELDS:
        return Part(skipped="it needs a field" if name in study.config.experiments else "")
    part: Part = importlib.import_module(f"fieldcal.checks.{name}").plan(study)
    if name in EXPERIMENTS and name not in study.config.experiments:
        return Part(claims=part.claims)
    return Part(claims=part.claims, skipped=part.skipped) if part.skipped else part


class Listing:
    """All the figures, words, tables and claims of a study, and the experiments that it skips."""

    def __init__(self, study: Study) -> None:
        planned = {name: _plan(study, name) for name in (*CHECKS, *EXPERIMENTS)}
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
