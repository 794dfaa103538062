"""Score the coverage experiment."""

from dataclasses import asdict

from fieldcal.analysis.scores import Case, scores
from fieldcal.data.files import write_csv
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    cases = [case for level in job.load("cases", list[list[Case]]) for case in level]
    table = scores(cases)
    job.save("scores", table)
    write_csv(job.output["table"], map(asdict, table))
    rows = [asdict(case) for case in cases]
    for row in rows:
        row.update(zip(("q2.5", "q50", "q97.5"), row.pop("interval").values(), strict=True))
    columns = [name for name in rows[0] if name != "example"]
    write_csv(job.output["each"], (row for row in rows if not row["example"]), columns)
    write_csv(job.output["physics"], (row for row in rows if row["example"]), [*columns, "example"])
