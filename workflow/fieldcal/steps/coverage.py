"""Calibrate one level on known truths with model errors added."""

from fieldcal.analysis.coverage import Experiment, run_cases
from fieldcal.analysis.design import Design
from fieldcal.analysis.pseudo import Recipe, residual
from fieldcal.analysis.runs import Runs, observed_at
from fieldcal.analysis.structural import Examples
from fieldcal.ocean.grid import Field
from fieldcal.steps.job import Job
from fieldcal.steps.problem import load_problem


def load_experiment(job: Job) -> Experiment:
    settings, problem, design = job.settings, load_problem(job), job.load("design", Design)
    whole = job.load("whole", list[Runs])
    reference = job.setting("recipe", Recipe).rows(design)[1:]
    pairs = zip(whole, observed_at(job.load("observed", list[Field]), "3d"), strict=True)
    residuals = [residual(runs, values[:, 0], reference) for runs, values in pairs]
    parameter = next(each for each in problem.parameters if each.name == settings["parameter"])
    sizes = settings["truths"], settings["errors"]
    return Experiment(problem, settings["level"], design, whole, residuals, parameter, *sizes)


def run(job: Job) -> None:
    examples = next(iter(job.load("known", list[Examples])), None)
    job.save("cases", run_cases(load_experiment(job), examples))
