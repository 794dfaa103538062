"""How often the checks by the numbers speak: `python -m benchmarks.alarms`.

It needs FIELDCAL_OUTSIDE_DATA. Each real ensemble is checked as it is, and with a fault put in.
A check may stop the study, leave runs out as crashed, or only warn.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.real_ensembles import CHOSEN_ON, DOUBTFUL, SET_ASIDE, Ensemble, icon, outside
from benchmarks.tables import print_table
from fieldcal.common.arrays import Array
from fieldcal.common.errors import CrashedRunsError, InputError
from fieldcal.ensemble.beside_runs import RANGES_OF_DEFAULT, far_value, odd_error_of
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.screening import Outputs, faulty_parameter_values, faulty_values
from fieldcal.stats import oddities
from fieldcal.stats.emulation.additive import is_one_at_a_time

SIZES, DRAWS = (20, 30, 60, 250), 5


def _parts(ensemble: Ensemble) -> Iterator[Ensemble]:
    """Random parts of an ensemble, and the whole if it is not large."""
    (design, outputs), rng = ensemble, np.random.default_rng(0)
    if len(design) <= 500:
        yield design, outputs
    if is_one_at_a_time(design):
        return
    for size in (each for each in SIZES if design.shape[1] + 4 <= each < len(design)):
        for _ in range(DRAWS):
            rows = rng.choice(len(design), size, replace=False)
            yield design[rows], outputs[rows]


@dataclass
class Outcome:
    """What the checks made of a study."""

    left_out: set[int] = field(default_factory=set)
    stopped: bool = False


def _design(values: Array, first_wave: int | None = None) -> Design:
    """Return a design whose runs are named by their rows, in one wave or in two."""

    def of_rows(rows: Array) -> Design:
        names = [f"x{column}" for column in range(values.shape[1])]
        return Design(list(map(str, rows)), names, values[rows], rows - rows[0], len(rows), True)

    rows = np.arange(len(values))
    parts = list(map(of_rows, np.split(rows, [first_wave]))) if first_wave else []
    return replace(of_rows(rows), parts=parts)


def _outcome(values: Array, outputs: Array, first_wave: int | None = None) -> Outcome:
    """Screen some outputs as a study does, again after any crashed runs are left out."""
    design, outcome = _design(values, first_wave), Outcome()
    names = [f"y{column}" for column in range(outputs.shape[1])]
    while True:
        kept = Outputs(outputs[design.rows], names, [["first", "second"]] * len(names))
        try:
            list(
                chain(
                    faulty_parameter_values(design, ["first", "second"]),
                    faulty_values(design, kept),
                )
            )
        except CrashedRunsError as error:
            outcome.left_out |= set(map(int, error.runs))
            design = design.without(error.runs)
        except InputError:
            return replace(outcome, stopped=True)
        else:
            return outcome


def _with_rows(outputs: Array, rows: dict[int, Any]) -> Array:
    changed = outputs.copy()
    for row, values in rows.items():
        changed[row] = values
    return changed


def _of_sound_runs(design: Array, outputs: Array) -> dict[str, bool]:
    """Return what the checks do to sound runs: whole, in two waves, and an output at a time."""
    earlier = 2 * len(design) // 3
    outcomes = [_outcome(design, outputs), _outcome(design, outputs, earlier)]
    outcomes += [_outcome(design, column[:, None]) for column in outputs.T]
    return {
        "stopped": any(each.stopped for each in outcomes),
        "runs left out": any(each.left_out for each in outcomes),
        "odd runs": bool(oddities.odd_values(design, outputs).any()),
        "odd waves": bool(oddities.shifted(design, outputs, earlier).is_large.any()),
        "odd parameters": bool(oddities.followers(design)),
    }


def _of_faults(design: Array, outputs: Array) -> dict[str, bool]:
    """Return whether the crashed runs are left out, and whether other faults are found."""
    earlier = 2 * len(design) // 3
    with_stray, in_other_units, mispaired = outputs.copy(), outputs.copy(), outputs.copy()
    with_stray[5, 0] += 5 * outputs[:, 0].std()
    in_other_units[earlier:, -1] *= 1000
    mispaired[earlier:] = np.roll(outputs[earlier:], 1, axis=0)
    crashes: dict[str, dict[int, Any]] = {
        "zeros": {5: 0.0},
        "1e10": {5: 1e10},
        "a copy": {5: outputs[4]},
        "two copies": {5: outputs[4], 8: outputs[11]},
    }
    with_output = oddities.followers(np.column_stack([design, outputs[:, 0]]))
    return {
        **{
            name: _outcome(design, _with_rows(outputs, rows)).left_out >= set(rows)
            for name, rows in crashes.items()
        },
        "a stray stops": _outcome(design, with_stray).stopped,
        "a wave's units stop": _outcome(design, in_other_units, earlier).stopped,
        "a wave's rows": bool(oddities.shifted(design, mispaired, earlier).is_large.any()),
        "an output": design.shape[1] in with_output,
    }


def of_ensembles(
    ensembles: dict[str, Callable[[], Ensemble]], count: Callable[[Array, Array], dict[str, bool]]
) -> Iterator[str]:
    """Yield, by ensemble, the number of studies in which each of some things happens."""
    rows = {}
    for name, read in ensembles.items():
        counts: Counter[str] = Counter()
        for part in _parts(read()):
            counts.update({"studies": 1} | {k: int(x) for k, x in count(*part).items()})
        rows[name] = counts
    table = pd.DataFrame(rows).T
    yield pd.concat([table, table.sum().to_frame("All").T]).to_string()


def real_waves() -> Iterator[str]:
    """Yield what the checks make of ICON's second waves."""
    for first, second in (("ppe1", "ppe2"), ("ppe3", "ppe4"), ("ppe5a", "ppe5b")):
        design, outputs = icon(first, second)
        is_shifted = oddities.shifted(design, outputs, len(icon(first)[0])).is_large
        outcome = _outcome(design, outputs, len(icon(first)[0]))
        yield (
            f"{second}: {is_shifted.sum()} of {len(is_shifted)} metrics are odd; "
            f"{len(outcome.left_out)} runs left out; stopped: {outcome.stopped}"
        )


def real_targets() -> Iterator[str]:
    """Yield the published targets, errors and default runs that are called out of proportion.

    Only such a target can stop a study.
    """
    tables = {f"tuning/icon/{x}_metrics.csv": "tuning/icon" for x in ("ppe1", "ppe3", "ppe5b")}
    tables["tables/hadam3/metrics.csv"] = "tables/hadam3"
    tables["tables/iron/boxmodel_output.csv"] = "tables/iron"
    tables["tables/cliffs/DeConto_and_Pollard_2016.csv"] = "tables/cliffs"
    for table, folder in tables.items():
        runs = pd.read_csv(outside(table), skipinitialspace=True)
        goals = pd.read_csv(outside(f"{folder}/targets.csv")).fillna({"sd": 0})
        goals, faults = goals[goals.metric.isin(runs.columns)], []
        for goal in goals.to_dict("records"):
            values = runs[goal["metric"]].values
            faults += [
                far_value(goal["value"], goal["sd"], values),
                odd_error_of(np.hypot(goal["sd"], goal.get("tolerance", 0)), values),
                far_value(goal.get("default", np.nan), 0.0, values, RANGES_OF_DEFAULT),
            ]
        yield f"{table}: {list(filter(None, faults)) or 'none'} of {len(goals)} targets"


if __name__ == "__main__":
    for title, group in (("Used in development", CHOSEN_ON), ("Held out", SET_ASIDE | DOUBTFUL)):
        print_table(f"{title}: false alarms", of_ensembles(group, _of_sound_runs))
        print_table(f"{title}: faults found", of_ensembles(group, _of_faults))
    print_table("Real second waves", real_waves())
    print_table("Real targets", real_targets())
