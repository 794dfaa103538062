"""The kinds of fact that are kept about a model's output."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from fieldcal.common.arrays import Array


@dataclass(frozen=True)
class Signs:
    """What gives a model's file away, from the surest to the least. Text is a regular expression.

    `attributes` are global ones, by name. `dimensions` are the variable's own, and `variables`
    are any beside it.
    """

    attributes: Mapping[str, str] = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    file_name: str = ""


@dataclass(frozen=True)
class Names:
    """A model's names for the parts of its grid, in lower case and by preference.

    `lat` and `lon` are at field points, and `other_lat` and `other_lon` at any others.
    `floors` count each column's wet cells, and `floors_plus_one` their interfaces.
    `counters` number the levels or the time steps, and are no fields.
    """

    lat: tuple[str, ...] = ()
    lon: tuple[str, ...] = ()
    other_lat: tuple[str, ...] = ()
    other_lon: tuple[str, ...] = ()
    in_radians: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    interfaces: tuple[str, ...] = ()
    level_bottoms: tuple[str, ...] = ()
    level_thickness: tuple[str, ...] = ()
    cell_thickness: tuple[str, ...] = ()
    open_shares: tuple[str, ...] = ()
    areas: tuple[str, ...] = ()
    sea_masks: tuple[str, ...] = ()
    floors: tuple[str, ...] = ()
    floors_plus_one: tuple[str, ...] = ()
    streamfunction_lat: tuple[str, ...] = ()
    components: tuple[str, ...] = ()
    counters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Clock:
    """How a model dates a mean that has no bounds.

    It `stamps_ends` if a mean carries its period's last instant. That holds only for times in its
    own `units`, since a tool that rewrote those may have moved the stamps too. `periods` turns a
    file's days into (step, 2) bounds and their calendar, or gives None if it cannot. It cannot
    in files whose names say that they hold `part_of_a_year`. `lengths` names a variable that
    gives each mean's length in days. `dating` turns times in units without an origin into CF's
    units and a calendar, or gives None if it cannot.
    """

    stamps_ends: bool = False
    units: str = ".*"
    periods: Callable[[Array], tuple[Array, str] | None] | None = None
    summary: str = ""
    part_of_a_year: str = ""
    lengths: str = ""
    dating: Callable[[str, Array], tuple[str, str] | None] | None = None


@dataclass(frozen=True)
class LevelNumbers:
    """The `variable` that says which of the grid file's levels were written, counted from 1.

    `of_grid` names the grid file's dimension, by how the output's own dimension begins.
    """

    variable: str = ""
    of_grid: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Layers:
    """The long names of a model's own vertical coordinates, which look like depths.

    Layers that are `moving` leave their nominal depths. Those that are `vanishing` keep to them,
    but go on below the sea floor with no thickness.
    """

    moving: str = ""
    vanishing: str = ""


@dataclass(frozen=True)
class Model:
    """`key` names it in a config. `units` translates its own spellings.

    `calendars` gives what it means by a CF name in the attribute `calendar_type`.
    `basins` names the entries of a dimension that it only numbers. If it `marks_land` with its fill
    value wherever it masks a variable, any zeros are real.
    """

    key: str
    title: str
    signs: Signs = Signs()
    names: Names = Names()
    clock: Clock = Clock()
    layers: Layers = Layers()
    calendars: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    basins: tuple[str, ...] = ()
    marks_land: bool = False
    level_numbers: LevelNumbers = LevelNumbers()


UNKNOWN = Model("none", "")
