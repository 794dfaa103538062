"""Which samples of model error some files hold, and which of them are used."""

import json
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.wording import counted, listing
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values.screening import in_other_units
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.each_run import stored_names
from fieldcal.files.patterns import RUN, matching_files

SETTING = "discrepancy.examples"
FEWEST, ENOUGH = 3, 20
# Examples are surely differences, or whole, if they are this much nearer to zero or to the runs.
CLEARLY = 2.0


@dataclass(frozen=True)
class Example:
    """`source` is the file or the pattern that holds it, and `position` its place in that."""

    name: str
    source: Source
    position: int

    @property
    def own_source(self) -> Source:
        """The source of its own file, which for a pattern is one of many."""
        if RUN not in self.source.path:
            return self.source
        path = list(matching_files(self.source.path).values())[self.position]
        return replace(self.source, path=path, pattern=self.source.path)


@dataclass(frozen=True)
class Roster:
    """The examples that are used. `setting` is where the config gives them."""

    examples: list[Example]
    setting: str
    excluded: list[str]
    fewest: int

    def __post_init__(self) -> None:
        if not self.examples:
            raise InputError(f"{self.setting}: `exclude` leaves no example. Shorten it.")

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.examples]

    def in_source(self, source: Source) -> list[Example]:
        """Return the examples that one file or pattern holds."""
        return [each for each in self.examples if each.source.path == source.path]

    def where(self, chosen: Array) -> list[Example]:
        """Return the examples for which `chosen` is true."""
        return [self.examples[row] for row in np.flatnonzero(chosen)]

    def check_count(self, count: int) -> None:
        """Refuse too few usable examples, or too many."""
        source = self.examples[0].source
        if not self.fewest <= count <= limits.EXAMPLES:
            raise source.fault(
                f"{count:,} examples of {source.variable}. Give {self.fewest} to "
                f"{limits.EXAMPLES}, along one dimension of a file or as a pattern with {{run}}; "
                f"or remove `{self.setting}`."
            )

    def advice(self, faulty: list[Example]) -> str:
        """Return the advice that leaves some examples out, beside those that are already."""
        names = json.dumps(self.excluded + [each.name for each in faulty], ensure_ascii=False)
        return f"To go on without, set `exclude: {names}` under `{self.setting}`."

    def fault(self, faulty: list[Example], cause: str) -> InputError:
        """Return an error that names some examples and their file, and how to leave them out."""
        names = listing([each.name for each in faulty])
        return faulty[0].source.fault(f"the example {names} {cause}. {self.advice(faulty)}")

    def without_empty(self, is_empty: Array) -> "Roster":
        """Return the roster without the examples that have no value, with a note of them."""
        self.check_count(int(np.sum(~is_empty)))
        by_path: dict[str, list[Example]] = {}
        for each in self.where(is_empty):
            by_path.setdefault(each.source.path, []).append(each)
        for empty in by_path.values():
            source, names = empty[0].source, listing([each.name for each in empty], 4)
            source.warn(
                f"left out {counted(len(empty), 'example')} with no value of {source.variable}: "
                f"{names}."
            )
        return replace(self, examples=self.where(~is_empty))

    def check_sizes(
        self, source: Source, sizes: Array, are_errors: bool, is_temperature: bool = False
    ) -> None:
        """Refuse examples whose typical `sizes` of a source's variable suggest other units.

        One error may truly be far smaller than the rest, so that is only warned of.
        """
        is_odd = in_other_units(sizes, is_temperature)
        if not is_odd.any():
            return
        odd = self.where(is_odd)
        cause = (
            f"has values of about {sizes[is_odd][0]:.3g} and the others of "
            f"{np.median(sizes[~is_odd]):.3g}, as if {source.variable} were in other units"
        )
        if not are_errors or sizes[is_odd].min() > np.median(sizes):
            raise self.fault(odd, cause)
        names = listing([each.name for each in odd])
        odd[0].source.warn(f"the example {names} {cause}. {self.advice(odd)}")


def _stored_examples(source: Source) -> list[Example]:
    """Every example of a file or a pattern. Those without names are numbered from 1."""
    if RUN in source.path:
        names = list(matching_files(source.path))
    else:
        with open_variable(source, has_runs=True) as variable:
            count = variable.dimensions["run"].size if "run" in variable.dimensions else 1
            names = stored_names(variable) if count > 1 else []
            names = names or [str(number + 1) for number in range(count)]
    return [Example(name, source, position) for position, name in enumerate(names)]


def roster_of(sources: list[Source], exclude: list[str], setting: str, fewest: int) -> Roster:
    """Return the samples of some sources but for those excluded. Only headers are read.

    A name that several files share gets its file's name in front, as in `first/model`.
    """
    stored = [each for source in sources for each in _stored_examples(source)]
    counts = Counter(each.name for each in stored)
    for row, each in enumerate(stored):
        if counts[each.name] > 1:
            stored[row] = replace(each, name=f"{Path(each.source.path).stem}/{each.name}")
    names = [each.name for each in stored]
    if unknown := [name for name in exclude if name not in names]:
        raise sources[0].fault(
            f"there is no example {listing(unknown)} to leave out. Correct `exclude` under "
            f"`{setting}`; the examples are {listing(names)}."
        )
    roster = Roster([x for x in stored if x.name not in exclude], setting, exclude, fewest)
    roster.check_count(len(roster.examples))
    return roster


@dataclass(frozen=True)
class ExampleSource:
    """A source for each field. `holds` is differences, fields, or None to tell by their size."""

    tracers: list[Source]
    holds: str | None
    exclude: list[str]

    @property
    def path(self) -> str:
        return self.tracers[0].path

    def roster(self) -> Roster:
        """Return the examples that are not excluded, from the headers alone."""
        first, *others = (roster_of([each], self.exclude, SETTING, FEWEST) for each in self.tracers)
        for source, other in zip(self.tracers[1:], others, strict=True):
            if other.names != first.names:
                raise source.fault(
                    f"{source.variable} has other examples than {self.tracers[0].variable}. Give "
                    "the same ones for each."
                )
        return first
