"""A design table inside a netCDF file."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.common.wording import listing
from fieldcal.files import netcdf
from fieldcal.files.cf.grid import names
from fieldcal.files.inputs.numerals import exact
from fieldcal.files.inputs.run_names import fold

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


@dataclass(frozen=True)
class StoredTable:
    """Columns of numbers along one dimension. `origin` names where they stand in the file."""

    origin: str
    dimension: str
    columns: dict[str, Array]


def _is_characters(variable: Any) -> bool:
    """Whether a text variable has a dimension for its letters, as in netCDF-3."""
    return variable.dtype is not str and variable.dtype.kind == "S"


def _text_along(dataset: Any, dimension: str) -> list[str]:
    """A dimension's labels, from its own variable before any other."""
    texts = [
        each
        for each in dataset.variables.values()
        if netcdf.is_text(each) and each.dimensions[:1] == (dimension,)
        if each.ndim == (2 if _is_characters(each) else 1)
    ]
    texts.sort(key=lambda each: each.name != dimension)
    return netcdf.labels(texts[0]) if texts else []


def matrices(dataset: Any) -> list[StoredTable]:
    """Each variable over runs and named entries, such as lhs(n, x) with the names in x."""
    tables = []
    for variable in dataset.variables.values():
        if variable.ndim != 2 or netcdf.is_text(variable):
            continue
        for axis in (0, 1):
            rows, entries = variable.dimensions[axis], variable.dimensions[1 - axis]
            count, width = variable.shape[axis], variable.shape[1 - axis]
            if not width <= limits.PARAMETERS or not width < count <= limits.RUNS:
                continue
            if headings := _text_along(dataset, entries):
                values = np.moveaxis(netcdf.coordinate(variable), axis, 1)
                columns = dict(zip(headings, values, strict=True))
                tables.append(StoredTable(variable.name, rows, columns))
    return tables


def _vectors(dataset: Any) -> list[StoredTable]:
    """For each dimension that may list runs, the variables along it alone that vary."""
    tables = []
    for dimension, extent in dataset.dimensions.items():
        if names.plain_role(dataset, dimension, len(extent)) not in (None, "run"):
            continue
        columns = {
            name: netcdf.coordinate(each)
            for name, each in dataset.variables.items()
            if each.dimensions == (dimension,) and name != dimension
            if not netcdf.is_text(each) and not names.by_attributes(each)
        }
        columns = {name: values for name, values in columns.items() if len(np.unique(values)) > 1}
        if columns and 2 < len(extent) <= limits.RUNS:
            tables.append(StoredTable(f"the variables along {dimension}", dimension, columns))
    return tables


def _chosen(dataset: Any, parameters: list[str], fault: Callable[[str], Exception]) -> StoredTable:
    tables = [
        each for each in matrices(dataset) + _vectors(dataset) if _may_list_runs(dataset, each)
    ]
    if not tables:
        raise fault(
            "it holds no design: neither variables along the runs' dimension, nor one over runs "
            "and named parameters. Give the design as a table."
        )
    wanted = set(map(fold, parameters))
    matches = [len(wanted & set(map(fold, each.columns))) for each in tables]
    best = [each for each, count in zip(tables, matches, strict=True) if count == max(matches)]
    if len(best) > 1:
        raise fault(
            f"the design could be any of {listing([each.origin for each in best])}. Save the "
            "right one as a table, and give that."
        )
    return best[0]


def _may_list_runs(dataset: Any, table: StoredTable) -> bool:
    size = len(dataset.dimensions[table.dimension])
    return names.plain_role(dataset, table.dimension, size) in (None, "run")


def _run_names(dataset: Any, dimension: str) -> list[str]:
    namesake = dataset.variables.get(dimension)
    numbered = netcdf.labels(namesake) if namesake is not None and namesake.ndim == 1 else []
    return _text_along(dataset, dimension) or numbered


def as_text(path: str, parameters: list[str], fault: Callable[[str], Exception]) -> str:
    """Return as CSV the table that names the most parameters, or else the only one."""
    with netcdf.open_dataset(path) as dataset:
        table = _chosen(dataset, parameters, fault)
        runs = _run_names(dataset, table.dimension)
    columns = {name: list(map(exact, values.tolist())) for name, values in table.columns.items()}
    if runs:
        columns = {"run": runs, **columns}
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()
