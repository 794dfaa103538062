"""Write report.html, with the figures inside it."""

import base64
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_type_hints

import jinja2
import yaml

from fieldcal import labels as names
from fieldcal import paths
from fieldcal.analysis.draws import convergence_warning
from fieldcal.analysis.scores import ERROR_TITLES, METHOD_TITLES
from fieldcal.analysis.summary import describe, warning_lines
from fieldcal.data.files import write_text
from fieldcal.data.store import provenance_of
from fieldcal.labels import Labels
from fieldcal.report import comparison, findings
from fieldcal.report.claims import NOTICEABLE, claims
from fieldcal.report.results import Results
from fieldcal.steps.job import Job, leaves
from fieldcal.version import VERSION


def _shown(settings: Any) -> Any:
    if isinstance(settings, dict):
        return {
            key: _shown(value) for key, value in settings.items() if value not in (None, {}, "")
        }
    if isinstance(settings, list):
        return [_shown(value) for value in settings]
    return paths.shown(settings) if isinstance(settings, str) else settings


def _checksums(job: Job) -> dict[str, str]:
    """Of the study's own files: those that the first steps read, and that no step wrote."""
    readers = [job.input["design"], *job.input["sources"], *job.input["projections"]]
    found = {
        path: digest for reader in readers for path, digest in provenance_of(reader).inputs.items()
    }
    return {
        path: digest
        for path, digest in found.items()
        if path not in [*readers, job.input["observed"]]
    }


def run(job: Job) -> None:
    results = Results(
        **{name: job.load(name, kind) for name, kind in get_type_hints(Results).items()}
    )
    labels, config = job.setting("labels", Labels), job.settings["config"]
    checks = findings.checks(results)
    methods = job.settings["methods"]
    compared = comparison.compare(results, methods, job.settings["covered"])
    draws = results.alternative
    stored = [path for path in leaves(job.input) if path.endswith(".nc")]
    limits = config["sampler"]["max_rhat"], config["sampler"]["min_ess"]
    warnings = [
        *results.summary.warnings,
        *(text for path in stored for text in provenance_of(path).warnings),
        convergence_warning(draws, f"the {compared.rows[1].title} method", *limits),
        *comparison.warnings(results, methods[0]),
        *(check.warning for check in checks),
    ]
    distinct = [warning for warning in dict.fromkeys(warnings) if warning]
    figures = [
        {
            **job.settings["figures"][name],
            "name": name,
            "png": base64.b64encode(Path(path).read_bytes()).decode(),
        }
        for name, path in job.input["figures"].items()
    ]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = environment.from_string(Path(job.input["template"]).read_text(encoding="utf-8")).render(
        results=results,
        labels=labels,
        names=names,
        answer=list(findings.answer(results, labels)),
        compared=compared,
        method_titles=METHOD_TITLES,
        error_titles=ERROR_TITLES,
        warnings=distinct,
        checks=checks,
        claims=claims(results, job.settings["truth"]),
        noticeable=NOTICEABLE,
        figures=figures,
        config=config,
        settings=yaml.safe_dump(
            _shown(config), sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        skipped=job.settings["skipped"],
        checksums=_checksums(job),
        versions={"fieldcal": VERSION, "Python": platform.python_version()}
        | {name: version(name) for name in ("numpy", "scipy", "netCDF4", "gsw", "arviz-stats")},
        made=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
    )
    write_text(job.output["page"], page)
    text = describe(results.summary, labels, draws.parameters, methods[0])
    write_text(job.output["answer"], text + compared.text() + warning_lines(distinct))
