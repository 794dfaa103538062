"""An ocean atlas on its own grid."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from fieldcal.analysis.atlas import download_atlas
from fieldcal.analysis.potential_temperature import potential_temperature
from fieldcal.api import exchange
from fieldcal.api.arguments import sources_of
from fieldcal.common import logs
from fieldcal.files.outputs.labelled import LabelledArray


@logs.once_each()
def load_atlas(
    name: str = "levitus", *, method: str = "unesco", download: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """`potential_temperature` (°C) and `salinity` on an atlas's own grid.

    `name` is levitus, which is bundled, or woa09, woa13, woa18 or woa23, which are fetched as the
    config's `download` section says. `method` is unesco or teos10.
    """
    sources = sources_of({"atlas": name, "potential_temperature": method, "download": download})
    if sources.edition:
        settings = sources.download
        for quantity, source in sources.atlas.items():
            download_atlas(edition=name, quantity=quantity, path=source.path, download=settings)
    names = ["potential_temperature", "salinity"]
    fields = potential_temperature(sources=sources.atlas, fields=names, method=method)
    return exchange.dataset_of(
        [LabelledArray(x.name, x.name, x.units, x.values, (), x.grid) for x in fields]
    )
