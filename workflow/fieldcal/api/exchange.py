"""Between notebooks' objects and fieldcal's own. Objects go through the same readers as files."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas
import xarray as xr

from fieldcal.common.errors import InputError
from fieldcal.common.logs import once_each, worded
from fieldcal.ensemble.runs import Examples
from fieldcal.files.atlases.download import Download, fetch
from fieldcal.files.atlases.editions import EDITIONS, QUANTITIES, named_atlas
from fieldcal.files.cf.source import Source, located
from fieldcal.files.cf.storage.patterns import Period
from fieldcal.files.inputs.atlas import read_atlas
from fieldcal.files.inputs.examples import read_examples
from fieldcal.files.outputs.cf_fields import AXIS_ATTRIBUTES
from fieldcal.files.outputs.writing import checksums
from fieldcal.ocean.grid import COLUMN, Field, Grid
from fieldcal.stages.observations import observe
from fieldcal.study.loading import merge, read_settings, validate
from fieldcal.study.schema import Config, ObservedField

Fields = str | os.PathLike[str] | xr.Dataset | xr.DataArray
Observed = Fields | Mapping[str, xr.DataArray]
UNNAMED = "field"


def checked(**sections: Any) -> Config:
    """The default config, with those sections that are given merged over it."""
    given = {name: section for name, section in sections.items() if section is not None}
    return validate(merge(read_settings([]), {"projections": [], **given}), "The arguments")


def name_of(given: Any, otherwise: str) -> str:
    """The name that a DataArray has in its scratch file."""
    return str(given.name or UNNAMED) if isinstance(given, xr.DataArray) else otherwise


def parameter_setting(name: str, given: Any) -> dict[str, Any]:
    """The config's entry for a fixed value, a range, or a dict of such keys."""
    if isinstance(given, Mapping):
        return {**given, "name": name}
    return {"name": name, "fixed" if np.ndim(given) == 0 else "range": np.asarray(given).tolist()}


def _unpacked(data: xr.Dataset) -> xr.Dataset:
    """A dataset without the packing of its file, which may no longer suit its values."""
    plain = data.drop_encoding()
    for name, variable in data.variables.items():
        scale, offset = (
            variable.encoding.get(*each) for each in (("scale_factor", 1), ("add_offset", 0))
        )
        ends = {
            key: np.asarray(value) * np.float64(scale) + offset
            for key, value in variable.attrs.items()
            if key in ("valid_range", "valid_min", "valid_max")
            and np.asarray(value).dtype.kind in "iu"
        }
        if (scale, offset) != (1, 0) and scale > 0:
            plain[name].attrs = variable.attrs | ends
        if named := variable.encoding.get("coordinates"):
            # Those that are named but absent show that the axes are only nominal.
            present = [str(each) for each in data[name].coords if each not in data.dims]
            plain[name].encoding["coordinates"] = " ".join(
                dict.fromkeys([*named.split(), *present])
            )
    return plain


@contextmanager
def as_file(given: Any, argument: str) -> Iterator[str]:
    """A path as it is, or a scratch file that holds an xarray object or a table."""
    if isinstance(given, str | os.PathLike):
        yield located(os.fspath(given))
        return
    with TemporaryDirectory() as folder:
        path = str(Path(folder, argument))
        if isinstance(given, xr.DataArray):
            given = given.to_dataset(name=given.name or UNNAMED)
        if isinstance(given, xr.DataTree):
            given.to_netcdf(path)
        elif isinstance(given, xr.Dataset):
            _unpacked(given).to_netcdf(path)
        else:
            table = pandas.DataFrame(given)
            labelled = table.index.name is not None or table.index.inferred_type == "string"
            # An index out of order is what sorting leaves, and may number the runs.
            shown = (labelled or not table.index.is_monotonic_increasing) and "run" not in table
            table.to_csv(path, index=shown, index_label="run" if labelled else "")
        try:
            with worded(path, f"`{argument}`"):
                yield path
        except InputError as error:
            raise InputError(str(error).replace(path, f"`{argument}`")) from None


def checksums_of(*files: tuple[Any, str], periods: list[Period] | None = None) -> dict[str, str]:
    """Return the checksums of (argument, file) pairs. A scratch file goes by its name alone."""
    by_name: dict[str, str] = {}
    for given, path in files:
        digests = checksums(path, periods)
        scratch = not isinstance(given, str | os.PathLike)
        by_name |= {Path(name).name if scratch else name: each for name, each in digests.items()}
    return by_name


def observed_on(
    means: list[Field], observed: Observed, reading: Mapping[str, Any] | None, regridding: str
) -> list[Field]:
    """Observations on each field's cells. Several arrays go by their fields' names."""
    fields = []
    for mean in means:
        given: Any = observed
        if isinstance(observed, xr.DataArray):
            if means[1:]:
                raise InputError("With several fields, give `observed` as {name: DataArray}.")
        elif isinstance(observed, Mapping) and not isinstance(observed, xr.Dataset):
            if mean.name not in observed:
                raise InputError(f"`observed` has no {mean.name}. Give an array for each field.")
            given = observed[mean.name]
        name = name_of(given, mean.name)
        with as_file(given, "observed") as path:
            file = {**(reading or {}), "path": "observed", "variable": name}
            described = checked(tracers=[{"variable": name, "observed": file}]).tracers[0].observed
            assert isinstance(described, ObservedField)
            source = described.source(
                path,
                "reading",
                years_setting="years",
                regridding=regridding,
                error=described.error,
                **described.periods({}),
            )
            fields += observe([mean], None, [source], [""])[0]
    return fields


def examples_on(
    means: list[Field],
    observed: list[Field],
    given: Any,
    years: tuple[int, int] | None,
    regridding: str,
) -> tuple[Examples, dict[str, str]]:
    """The examples where there are observations, and their files' checksums."""
    spelt_out = isinstance(given, Mapping) and not isinstance(given, xr.Dataset)
    described = dict(given) if spelt_out else {"path": given}
    data = described.get("path", "")
    if isinstance(data, xr.DataArray):
        data = data.rename(means[0].name)
    with as_file(data, "examples") as path:
        settings = checked(
            discrepancy={"examples": described | {"path": path}}
        ).discrepancy.examples
        assert settings is not None
        targets = [Source(path, mean.name, years=years) for mean in means]
        source = settings.source(targets, regridding)
        return read_examples(source, means, observed), checksums_of(
            (data, path), periods=source.tracers[0].periods
        )


def coordinates(grid: Grid) -> dict[str, Any]:
    """Return a grid's coordinates, as xarray takes them."""
    by_name = {x.title: (x.title, x.centres, AXIS_ATTRIBUTES[x.title]) for x in grid.axes}
    if grid.mesh:
        by_name[COLUMN] = COLUMN, grid[COLUMN].centres.astype(int), AXIS_ATTRIBUTES[COLUMN]
        for name, values in zip(("lat", "lon"), grid.places(), strict=True):
            by_name[name] = COLUMN, values, AXIS_ATTRIBUTES[name]
    return by_name


@once_each()
def load_atlas(
    name: str = "levitus", *, method: str = "unesco", download: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """`potential_temperature` (°C) and `salinity` on an atlas's own grid.

    `name` is levitus, which is bundled, or woa09, woa13, woa18 or woa23, which are fetched as the
    config's `download` section says. `method` is unesco or teos10.
    """
    settings = checked(atlas=name, potential_temperature=method, download=download).download
    temperature, salinity = sources = [
        named_atlas(name, quantity, settings.cache) for quantity in QUANTITIES
    ]
    if name in EDITIONS:
        for quantity, source in zip(QUANTITIES, sources, strict=True):
            fetch(
                EDITIONS[name],
                quantity,
                Path(source.path),
                Download(**settings.model_dump(exclude={"cache"})),
            )
    fields = read_atlas(temperature, salinity, ["potential_temperature", "salinity"], method)
    variables = {
        each.name: (each.grid.names, each.values, {"units": each.units}) for each in fields
    }
    return xr.Dataset(variables, coordinates(fields[0].grid))
