"""Write summary.csv, and the result in a few lines."""

from fieldcal.analysis.draws import Draws, bound_warnings
from fieldcal.analysis.projection import Projected, Projection
from fieldcal.analysis.summary import Summary, describe, summary_rows, warning_lines
from fieldcal.data.files import write_csv, write_text
from fieldcal.data.store import provenance_of
from fieldcal.labels import COMBINED, Labels
from fieldcal.stats.priors import Parameter, free_only
from fieldcal.steps.job import Job, leaves


def run(job: Job) -> None:
    posteriors = job.load("posteriors", dict[str, dict[str, dict[str, Draws]]])
    projected = job.load("projected", dict[str, dict[str, list[dict[str, Projected]]]])
    warnings = [text for path in leaves(job.input) for text in provenance_of(path).warnings]
    warnings += job.settings["warnings"]
    for level, by_prior in posteriors["observed"].items():
        warnings += bound_warnings(by_prior[COMBINED], f"Level {level}")
    parameters = job.setting("parameters", list[Parameter])
    units = {p.name: p.units for p in free_only(parameters)}
    units |= {p.name: p.units for p in job.load("projections", list[Projection])}
    summary = Summary(summary_rows(posteriors, projected), units, list(dict.fromkeys(warnings)))
    write_csv(job.output["table"], (row.columns() for row in summary.rows))
    job.save("summary", summary)
    text = describe(summary, job.setting("labels", Labels), parameters, job.settings["method"])
    write_text(job.output["text"], text + warning_lines(summary.warnings))
