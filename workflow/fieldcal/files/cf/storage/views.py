"""A netCDF file or a Zarr store as one flat set of variables, with netCDF4's interface."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.files.cf.models import mitgcm
from fieldcal.files.cf.models.habits import UNKNOWN, Model
from fieldcal.files.netcdf import open_dataset
from fieldcal.files.patterns import is_zarr


def _part(span: Sequence[int] | int, index: int | slice | list[int] | None) -> Sequence[int] | int:
    if index is None or isinstance(span, int):
        return span
    return [span[each] for each in index] if isinstance(index, list) else span[index]


@dataclass(frozen=True, eq=False)
class Item:
    """A variable, or part of one. Each stored dimension has a name, and one index or several."""

    raw: Any
    name: str
    names: tuple[str, ...]
    spans: tuple[Sequence[int] | int, ...]
    from_grid: bool = False
    view: Any = None

    @classmethod
    def of(cls, raw: Any) -> "Item":
        """Return the whole of a stored variable."""
        return cls(raw, raw.name, tuple(raw.dimensions), tuple(map(range, raw.shape)))

    @cached_property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dimensions, self.shape, strict=True))

    @cached_property
    def dimensions(self) -> tuple[str, ...]:
        pairs = zip(self.names, self.spans, strict=True)
        return tuple(name for name, span in pairs if not isinstance(span, int))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(span) for span in self.spans if not isinstance(span, int))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def dtype(self) -> Any:
        return self.raw.dtype

    @cached_property
    def _attributes(self) -> list[str]:
        return list(self.raw.ncattrs())

    def ncattrs(self) -> list[str]:
        """Return the names of its attributes."""
        return self._attributes

    def getncattr(self, name: str) -> Any:
        """Return one attribute."""
        return self.raw.getncattr(name)

    def group(self) -> "View":
        """Return the view that it was found in."""
        return self.view

    def part(self, index: Mapping[str, int | slice | list[int]]) -> "Item":
        """Return a part of it, by an index, a slice or a list along some names. Nothing is read."""
        pairs = zip(self.names, self.spans, strict=True)
        return replace(self, spans=tuple(_part(span, index.get(name)) for name, span in pairs))

    def __getitem__(self, index: Any) -> Array:
        parts = iter(() if index is ... else index)
        spans = [s if isinstance(s, int) else s[next(parts, slice(None))] for s in self.spans]
        stored = tuple(slice(s.start, s.stop) if isinstance(s, range) else s for s in spans)
        return np.asarray(self.raw[stored or ...])


@dataclass
class View:
    """`selected` are the dimensions of which one entry has been picked."""

    variables: dict[str, Item]
    attributes: dict[str, Any]
    selected: list[str] = field(default_factory=list)
    model: Model = UNKNOWN

    def __post_init__(self) -> None:
        self.variables = {name: replace(each, view=self) for name, each in self.variables.items()}

    def ncattrs(self) -> list[str]:
        """Return the names of the global attributes."""
        return list(self.attributes)

    def getncattr(self, name: str) -> Any:
        """Return one global attribute."""
        return self.attributes[name]

    def picked(self, index: Mapping[str, int]) -> "View":
        """Return the view with one entry picked along each of some dimensions."""
        variables = {name: each.part(index) for name, each in self.variables.items()}
        return View(variables, self.attributes, [*self.selected, *index], self.model)


Groups = dict[str, tuple[Mapping[str, Any], dict[str, Any]]]
_XARRAY_DECODERS = (
    "mask_and_scale",
    "decode_times",
    "decode_timedelta",
    "decode_coords",
    "concat_characters",
)


class _ZarrArray:
    def __init__(self, path: str, name: str, variable: Any, unwritten: Any) -> None:
        self.path, self.name, self.variable = path, name, variable
        self.dimensions, self.shape, self.dtype = variable.dims, variable.shape, variable.dtype
        self.attributes = {key: x for key, x in variable.attrs.items() if x is not None}
        # What a chunk that was never written reads as. A 0 may be real, and is screened instead.
        if self.dtype.kind in "fiu" and unwritten:
            self.attributes.setdefault("fill_value", unwritten)
        elif unwritten == 0 and self.attributes.get("_FillValue") == 0:
            # xarray passes off format 2's default as a marker.
            del self.attributes["_FillValue"]

    def ncattrs(self) -> list[str]:
        return list(self.attributes)

    def getncattr(self, name: str) -> Any:
        return self.attributes[name]

    def __getitem__(self, index: Any) -> Array:
        with _zarr_faults(self.path):
            return np.asarray(self.variable[index].values)


@contextmanager
def _zarr_faults(path: str) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError, KeyError) as error:
        raise InputError(
            f"{path}: damaged, or a Zarr store without names for its dimensions ({error}). Copy "
            "or write it again."
        ) from error


def _zarr_groups(path: str) -> Groups:
    try:
        import zarr
    except ImportError as error:
        raise InputError(
            f"{path}: reading a Zarr store needs the extra `zarr`. Run `pip install zarr` in "
            "fieldcal's environment."
        ) from error
    import xarray

    # `open_groups` ignores `decode_cf=False`, so each decoder is turned off by its own name.
    undecoded: dict[str, Any] = dict.fromkeys(_XARRAY_DECODERS, False)
    with _zarr_faults(path):
        groups = xarray.open_groups(
            path, engine="zarr", consolidated=False, cache=False, **undecoded
        )
        # Not every version of xarray passes on an array's fill value.
        root: Any = zarr.open_group(path, mode="r", use_consolidated=False)
        flat: Groups = {}
        for name, group in groups.items():
            arrays = {
                str(key): _ZarrArray(path, str(key), x, root[f"{name}/{key}".strip("/")].fill_value)
                for key, x in group.variables.items()
            }
            flat[name.strip("/")] = arrays, group.attrs
    return flat


def _netcdf_groups(group: Any) -> Groups:
    groups: Groups = {group.path.strip("/"): (group.variables, group.__dict__)}
    for child in group.groups.values():
        groups |= _netcdf_groups(child)
    return groups


@contextmanager
def open_groups(path: str) -> Iterator[Groups]:
    """Each group's raw variables and its attributes, by its path without a leading slash."""
    if is_zarr(path):
        yield _zarr_groups(path)
    else:
        mitgcm.refuse_binary(path)
        with open_dataset(path) as dataset:
            groups = _netcdf_groups(dataset)
            variables, attributes = groups[""]
            mitgcm.refuse_tile(path, attributes, variables)
            yield groups


@contextmanager
def held_open(path: str) -> Iterator[None]:
    """Keep a netCDF file open for its next readers. They report any fault that it has."""
    with ExitStack() as stack:
        with suppress(InputError):
            stack.enter_context(open_dataset(path))
        yield


def seen_from(groups: Groups, group: str, sizes: Mapping[str, int]) -> View:
    """A group's variables, then its parents', then any that only one other group has.

    One whose dimensions differ from `sizes` belongs to another grid.
    """
    steps = group.split("/")
    line = list(dict.fromkeys("/".join(steps[:count]) for count in range(len(steps) + 1)))
    others = [variables for name, (variables, _) in groups.items() if name not in line]
    counts = Counter(name for variables in others for name in variables)
    visible = {
        name: x for variables in others for name, x in variables.items() if counts[name] == 1
    }
    attributes: dict[str, Any] = {}
    for name in line:
        visible, attributes = {**visible, **groups[name][0]}, attributes | groups[name][1]
    items = {name: Item.of(raw) for name, raw in visible.items()}
    return View(
        {k: x for k, x in items.items() if all(sizes.get(d, n) == n for d, n in x.sizes.items())},
        attributes,
    )
