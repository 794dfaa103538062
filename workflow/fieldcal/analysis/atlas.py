"""Downloading the World Ocean Atlas."""

from pathlib import Path

from fieldcal.common import logs
from fieldcal.files.atlases.download import fetch
from fieldcal.files.atlases.editions import EDITIONS, Download


def download_atlas(*, edition: str, quantity: str, path: str, download: Download) -> dict[str, str]:
    """Fetch one quantity of the World Ocean Atlas into the cache, and return a receipt.

    Chang et al. (2014), section 2, use the edition of 2009. The file itself is no output, since
    Snakemake deletes outputs before a rerun.
    """
    cached = Path(path).absolute()
    fetch(EDITIONS[edition], quantity, cached, download)
    logs.info(f"The {quantity} of {edition} is in {cached}")
    return {"path": str(cached)}
