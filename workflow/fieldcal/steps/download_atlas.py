"""Fetch one file of the World Ocean Atlas into the cache."""

from pathlib import Path

from fieldcal.data.atlases import EDITIONS
from fieldcal.data.download import Download, fetch
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    cached = Path(job.settings["path"]).absolute()
    edition = EDITIONS[job.settings["edition"]]
    fetch(edition, job.settings["quantity"], cached, job.setting("download", Download))
    # Snakemake deletes a rule's outputs before it reruns, so the cached file must not be one.
    job.save("receipt", {"path": str(cached)})
