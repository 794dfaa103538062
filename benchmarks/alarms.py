"""How often the checks by the numbers speak: `python -m benchmarks.alarms`.

It needs FIELDCAL_OUTSIDE_DATA. Each real ensemble is checked as it is, and with a fault put in.
"""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from benchmarks.real_ensembles import CHOSEN_ON, DOUBTFUL, SET_ASIDE, Ensemble, icon, outside
from benchmarks.tables import print_table
from fieldcal.common.arrays import Array
from fieldcal.ensemble.beside_runs import RANGES_OF_DEFAULT, far_value, odd_error_of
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


def _named_runs(design: Array, outputs: Array) -> Array:
    is_odd = oddities.odd_values(design, outputs).any(axis=1)
    return np.asarray(oddities.placeholders(design, outputs) | is_odd)


def _with_row(outputs: Array, row: Array | float) -> Array:
    changed = outputs.copy()
    changed[5] = row
    return changed


def _alarms(design: Array, outputs: Array) -> dict[str, bool]:
    """Whether each check speaks of sound runs, and whether it finds each fault."""
    earlier = 2 * len(design) // 3
    in_other_units, mispaired = outputs.copy(), outputs.copy()
    in_other_units[earlier:, -1] *= 1000
    mispaired[earlier:] = np.roll(outputs[earlier:], 1, axis=0)
    faults = {"zeros": 0.0, "1e10": 1e10, "the row above": outputs[4]}
    with_output = oddities.followers(np.column_stack([design, outputs[:, 0]]))
    return {
        "false: runs": _named_runs(design, outputs).any(),
        "false: waves": oddities.shifted(design, outputs, earlier).any(),
        "false: parameters": bool(oddities.followers(design)),
        **{name: _named_runs(design, _with_row(outputs, x))[5] for name, x in faults.items()},
        "a wave's units": oddities.shifted(design, in_other_units, earlier)[-1],
        "a wave's rows": oddities.shifted(design, mispaired, earlier).any(),
        "an output": design.shape[1] in with_output,
    }


def of_ensembles(ensembles: dict[str, Callable[[], Ensemble]]) -> Iterator[str]:
    """Yield the counts of false alarms and of faults found, by ensemble."""
    rows = {}
    for name, read in ensembles.items():
        counts: Counter[str] = Counter()
        for part in _parts(read()):
            counts.update({"studies": 1} | {k: int(x) for k, x in _alarms(*part).items()})
        rows[name] = counts
    table = pd.DataFrame(rows).T
    yield pd.concat([table, table.sum().to_frame("All").T]).to_string()


def real_waves() -> Iterator[str]:
    """Yield how many metrics of ICON's second waves are called unlike the first's."""
    for first, second in (("ppe1", "ppe2"), ("ppe3", "ppe4"), ("ppe5a", "ppe5b")):
        is_shifted = oddities.shifted(*icon(first, second), len(icon(first)[0]))
        yield f"{second}: {is_shifted.sum()} of {len(is_shifted)}"


def real_targets() -> Iterator[str]:
    """Yield the published targets, errors and default runs that are called out of proportion."""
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
    print_table("The limits were chosen on these", of_ensembles(CHOSEN_ON))
    print_table("Set aside", of_ensembles(SET_ASIDE | DOUBTFUL))
    print_table("Real second waves", real_waves())
    print_table("Real targets", real_targets())
