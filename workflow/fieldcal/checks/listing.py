"""Everything that a study shows: the stages' part, then each check's and experiment's."""

import importlib

from fieldcal.report import stages, tuning
from fieldcal.report.parts import Part, Plot
from fieldcal.study.additions import EXPERIMENTS, OF_THE_POSTERIOR, PARTS, WITHOUT_FIELDS
from fieldcal.study.study import Study


def _plan(study: Study, module: str) -> Part:
    part: Part = importlib.import_module(f"fieldcal.{module}").plan(study)
    return Part(claims=part.claims, skipped=part.skipped) if part.skipped else part


def _first_of_each(names_by_key: list[tuple[str, str]]) -> dict[str, str]:
    first: dict[str, str] = {}
    for key, name in names_by_key:
        first.setdefault(key, name)
    return first


class Listing:
    """All the figures, words, tables and claims of a study, and the experiments that it skips.

    `drawable` also has the figures of experiments that the study could run but does not ask for.
    `paper` names the figure for each of the paper's numbers, and `leading` that for each answer.
    """

    def __init__(self, study: Study) -> None:
        modules = [each for each in PARTS if study.has_fields or each in WITHOUT_FIELDS]
        if not study.calibrates:
            modules = [each for each in modules if each not in OF_THE_POSTERIOR]
        planned = {module: _plan(study, module) for module in modules}
        unasked: dict[str, Plot] = {}
        for name in EXPERIMENTS:
            part = Part(skipped="it needs a field")
            if study.has_fields:
                part = _plan(study, f"checks.{name}")
            if name in study.config.experiments:
                planned[name] = part
            else:
                planned[name] = Part(claims=part.claims)
                unasked |= part.figures
        parts = [stages.plan(study), tuning.plan(study), *planned.values()]
        self.skipped = {name: part.skipped for name, part in planned.items() if part.skipped}
        self.experiments = [name for name in study.config.experiments if name not in self.skipped]
        self.figures = {name: plot for part in parts for name, plot in part.figures.items()}
        self.drawable = self.figures | unasked
        self.paper = _first_of_each(
            [(plot.paper, name) for name, plot in self.drawable.items() if plot.paper]
        )
        self.leading = _first_of_each(
            [(plot.leads, name) for name, plot in self.figures.items() if plot.leads]
        )
        self.words = [part.words for part in parts if part.words]
        self.tables = [table for part in parts for table in part.tables]
        self.claims = [claim for part in parts for claim in part.claims]
        self.legends = {
            name: {key: getattr(plot, key) for key in ("section", "title", "caption", "paper")}
            for name, plot in self.figures.items()
        }
