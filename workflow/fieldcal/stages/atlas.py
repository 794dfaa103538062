"""The ocean atlas: fetched if need be, and converted on its own grid."""

from pathlib import Path

from fieldcal.files.atlases.download import Download, fetch
from fieldcal.files.atlases.editions import EDITIONS
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.atlas import read_atlas
from fieldcal.ocean.grid import Field


def download_atlas(*, edition: str, quantity: str, path: str, download: Download) -> dict[str, str]:
    """Fetch one quantity of an atlas into the cache, and return a receipt.

    The file itself is no output, since Snakemake deletes those before a rerun.
    """
    cached = Path(path).absolute()
    fetch(EDITIONS[edition], quantity, cached, download)
    return {"path": str(cached)}


def potential_temperature(
    *, sources: dict[str, Source], fields: list[str], method: str
) -> list[Field]:
    """Read an atlas, and return the named `fields` that are worked out from it."""
    return read_atlas(sources["temperature"], sources["salinity"], fields, method)
