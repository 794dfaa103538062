"""Measure what one level's bases leave unexplained."""

from fieldcal.analysis.discrepancy import Member
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.fit_checks import reach, split_misfit
from fieldcal.analysis.runs import Runs
from fieldcal.steps.job import Job
from fieldcal.steps.problem import load_problem


def run(job: Job) -> None:
    problem, member = load_problem(job), job.load("members", list[Member])[-1]
    job.save("reach", reach(problem, member, job.load("runs", list[Runs])))
    job.save("splits", split_misfit(problem, member, job.load("posterior", Draws)))
