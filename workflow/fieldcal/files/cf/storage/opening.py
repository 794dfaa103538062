"""Opening one file of a source, with its grid files' variables on the same dimensions."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.files import netcdf, patterns
from fieldcal.files.cf.grid.names import plain_role
from fieldcal.files.cf.models.habits import Model
from fieldcal.files.cf.models.known import BY_KEY, recognise
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.selecting import chosen_entries
from fieldcal.files.cf.storage.views import Groups, Item, View, open_groups, seen_from

# NEMO's grid files keep a halo that its output may lack: by the size of it, what to keep.
_WITHOUT_HALO = {1: slice(None, -1), 2: slice(1, -1)}
CHUNK_CACHE = 2**28


def _every_variable(groups: Groups) -> dict[str, tuple[str, Any]]:
    """Each one's group and itself, by its full name."""
    return {
        f"{group}/{name}".lstrip("/"): (group, raw)
        for group, (variables, _) in groups.items()
        for name, raw in variables.items()
    }


def _matching(variable: str, names: Collection[str]) -> list[str]:
    wanted = variable.lstrip("/")
    return [wanted] if wanted in names else [x for x in names if x.lower() == wanted.lower()]


def _may_hold(path: str, variable: str) -> bool:
    try:
        with open_groups(path) as groups:
            return bool(_matching(variable, _every_variable(groups)))
    except InputError:
        return True  # reported when it is read


def record_files(source: Source) -> list[str]:
    """The files of one run or one observed record, without the streams that lack its variable."""
    files = patterns.pieces(source.path) or [source.path]
    streams = patterns.streams(files)
    if len(streams) == 1:
        return files
    kept = {path for stream in streams if _may_hold(stream[0], source.variable) for path in stream}
    return [path for path in files if path in kept] or files


def _size_chunk_cache(raw: Any, source: Source) -> None:
    """Give a variable the cache that suits its chunks.

    A chunk that spans several runs or steps would otherwise be unpacked for each. One that is read
    whole, and once, is quicker without a cache.
    """
    chunks = raw.chunking() if hasattr(raw, "chunking") else None
    if not isinstance(chunks, list):
        return
    leading = chunks[: max(1, len(chunks) - 3)]
    is_read_whole = len(chunks) > 2 and max(leading) == 1 and not source.select
    size = 0 if is_read_whole and not source.overturning else CHUNK_CACHE
    if raw.get_var_chunk_cache()[0] != size:
        raw.set_var_chunk_cache(size)


def _find_variable(groups: Groups, source: Source) -> tuple[str, Item]:
    """Its group, and itself."""
    every = _every_variable(groups)
    names = _matching(source.variable, every)
    if len(names) != 1 or netcdf.is_text(every[names[0]][1]):
        fields = sorted(every, key=lambda name: -len(every[name][1].shape))
        raise source.fault(
            f"no numeric variable '{source.variable}'; it has {listing(fields, 12) or 'none'}. "
            f"Set `variable` under `{source.setting}`."
        )
    group, raw = every[names[0]]
    _size_chunk_cache(raw, source)
    return group, Item.of(raw)


def _fitted(item: Item, roles: dict[str, str | None], free: dict[str, int], data: Item) -> Item:
    """A grid file's variable, on the data's dimensions: by name, or else by size and order."""
    names, index, free = {}, dict[str, int | slice](), dict(free)
    for name, size in item.sizes.items():
        alike = [other for other, length in free.items() if length == size]
        if size == 1 or roles[name] in ("time", "run"):
            index[name] = 0
        elif data.sizes.get(name) == size:
            continue
        elif (
            name in data.sizes
            and size - data.sizes[name] in _WITHOUT_HALO
            and roles[name] != "depth"
        ):
            index[name] = _WITHOUT_HALO[size - data.sizes[name]]
        elif alike and (item.ndim > 1 or len(alike) == 1):
            names[name] = alike[0]
            del free[alike[0]]
        else:
            names[name] = f"{name} of the grid"
    item = item.part(index)
    return replace(item, names=tuple(names.get(x, x) for x in item.names), from_grid=True)


def _numbered_levels(view: View, data: Item) -> tuple[str, str, list[int]] | None:
    """Return a dimension that numbers the grid file's levels, the grid's own, and the positions."""
    habit = view.model.level_numbers
    numbers = view.variables.get(habit.variable)
    for name, size in data.sizes.items():
        of_grid = next((x for start, x in habit.of_grid.items() if name.startswith(start)), None)
        if of_grid and numbers is not None and numbers.size == size:
            return name, of_grid, [round(each) - 1 for each in netcdf.coordinate(numbers).ravel()]
    return None


def _at_written_levels(grid: View, view: View, data: Item, path: str, source: Source) -> View:
    """Return a grid file with only the levels that the data's file numbers, under their name."""
    if (numbered := _numbered_levels(view, data)) is None:
        return grid
    name, of_grid, positions = numbered
    if (levels := grid.variables.get(of_grid)) is None:
        return grid
    if not set(positions) <= set(range(levels.size)):
        raise source.fault(
            f"{source.variable} is on levels up to number {max(positions) + 1}, but the grid in "
            f"{path} has {levels.size}. Give this model's own grid file as `grid` under "
            f"`{source.setting}`."
        )
    variables = {}
    for each in grid.variables.values():
        part = each.part({of_grid: positions})
        renamed = [name if x == of_grid else x for x in (part.name, *part.names)]
        variables[renamed[0]] = replace(part, name=renamed[0], names=tuple(renamed[1:]))
    return View(variables, grid.attributes)


def _grid_variables(
    grid: View, view: View, data: Item, path: str, source: Source
) -> dict[str, Item]:
    sizes = {name: size for each in grid.variables.values() for name, size in each.sizes.items()}
    roles = {name: plain_role(grid, name, size) for name, size in sizes.items()}
    stated = {name: role for role, name in source.axes.items()}
    of_data = {x: stated.get(x) or plain_role(view, x, size) for x, size in data.sizes.items()}
    spatial = {
        x: role for x, role in of_data.items() if data.sizes[x] > 1 and role not in ("time", "run")
    }
    # A dimension that the grid file has by name is no other: xh is not xq, however long.
    free = {name: data.sizes[name] for name in spatial if sizes.get(name) != data.sizes[name]}
    levels = [name for name, role in roles.items() if role == "depth"]
    surface = {} if "depth" in spatial.values() else dict.fromkeys(levels, 0)
    fitted = {
        name: _fitted(each.part(surface), roles, free, data)
        for name, each in grid.variables.items()
    }
    across = {name for name, role in spatial.items() if role != "depth"} - set(source.select)
    fits = (set(each.dimensions) & set(spatial) for each in fitted.values())
    if source.overturning:
        return fitted  # it has latitudes of its own, and may take only the levels
    if not any(each >= across if len(across) < 3 else len(each) > 1 for each in fits):
        shapes = [", ".join(f"{k} {n}" for k, n in each.items()) for each in (sizes, data.sizes)]
        raise source.fault(
            f"the grid in {path} ({shapes[0]}) does not fit {source.variable} ({shapes[1]}). Give "
            f"this model's own grid file as `grid` under `{source.setting}`."
        )
    return fitted


def _model(view: View, data: Item, variables: Collection[str], source: Source) -> Model:
    """Return the model that the user names, or else the one that some variables' file shows."""
    named = BY_KEY.get(source.model or "")
    return named or recognise(source.path, view.attributes, data.dimensions, variables)


@contextmanager
def open_view(source: Source) -> Iterator[tuple[View, Item]]:
    """All that is known beside the source's variable, and that variable, after any `select`."""
    with ExitStack() as stack:
        grids = [seen_from(stack.enter_context(open_groups(each)), "", {}) for each in source.grid]
        groups = stack.enter_context(open_groups(source.path))
        group, data = _find_variable(groups, source)
        view = seen_from(groups, group, data.sizes)
        if source.grid:
            view.model = _model(view, data, view.variables, source)
        variables = dict(view.variables)
        for path, whole in zip(source.grid, grids, strict=True):
            grid = _at_written_levels(whole, view, data, path, source)
            for name, each in _grid_variables(grid, view, data, path, source).items():
                variables.setdefault(name if name not in variables else f"{name} of the grid", each)
        view = View(variables, view.attributes, model=_model(view, data, variables, source))
        entries = chosen_entries(view, data, source)
        if (numbered := _numbered_levels(view, data)) and data.sizes[numbered[0]] == 1:
            entries[numbered[0]] = 0  # so that the lone level's depth is looked up
        view = view.picked(entries)
        yield view, view.variables[data.name]
