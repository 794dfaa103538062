"""Rule settings out, and suggest the next runs."""

from collections.abc import Iterable, Iterator
from typing import Any

from fieldcal.analysis.discrepancy import Member
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.guidance import history_matching
from fieldcal.data.files import write_csv
from fieldcal.steps.job import Job
from fieldcal.steps.problem import load_problem


def run(job: Job) -> None:
    reduced = job.load("members", list[Member])[-1].reduced
    noise = reduced.noise(*job.load("posterior", Draws).typical_variances())[0]
    problem = load_problem(job)
    matching = history_matching(problem, reduced, noise, job.settings["runs"])
    names = [parameter.name for parameter in problem.parameters]

    def rows(indices: Iterable[int]) -> Iterator[dict[str, Any]]:
        for index in indices:
            setting = dict(zip(names, matching.points[index], strict=True))
            yield {**setting, "implausibility": matching.implausibility[index]}

    job.save("matching", matching)
    write_csv(job.output["table"], rows(range(len(matching.points))))
    suggested = enumerate(rows(matching.suggested), 1)
    write_csv(
        job.output["next_runs"], ({"run": f"next{number:03d}", **row} for number, row in suggested)
    )
