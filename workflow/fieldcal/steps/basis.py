"""Find one level's principal components."""

from fieldcal.analysis.basis import build_basis, check_basis, joint_gram
from fieldcal.analysis.runs import Runs
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    tracers = job.load("runs", list[Runs])
    gram = joint_gram(tracers)
    basis = build_basis(tracers, job.settings["components"], gram)
    check_basis(basis, job.settings["components"], job.settings["level"])
    job.save("basis", basis)
    job.save("components", basis.components)
    job.save("gram", gram)
