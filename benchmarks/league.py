"""Left-out runs of every real ensemble: `python -m benchmarks.league COMMIT [SEED]`.

The validated emulator is scored beside that commit's, and beside scikit-learn. Errors and interval
scores are in units of each output's standard deviation.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.contenders import Trial
from benchmarks.real_ensembles import CHOSEN_ON, DOUBTFUL, SET_ASIDE, Ensemble, Values
from benchmarks.release import ROOT, checked_out
from fieldcal.common.arrays import Array
from fieldcal.stats.intervals import interval_scores

# How many times each number of runs is drawn, if it leaves enough others.
REPEATS = {30: 4, 60: 2, 200: 1}
FEWEST_LEFT_OUT, MOST_LEFT_OUT, FOLDS = 20, 300, 6
# The emulator was chosen on the seeds 0 and 1.
SEED = 2


def _splits(runs: int, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """The rows to fit and the rows to predict. An ensemble too small to draw from has folds."""
    sizes = [size for size in REPEATS if size + FEWEST_LEFT_OUT <= runs]
    for size in sizes:
        for _ in range(REPEATS[size]):
            order = rng.permutation(runs)
            yield order[:size], order[size : size + MOST_LEFT_OUT]
    if not sizes:
        for rows in np.array_split(rng.permutation(runs), FOLDS):
            yield np.delete(np.arange(runs), rows), rows


def trials_of(ensemble: Ensemble, seed: int) -> Iterator[tuple[Trial, Values, float]]:
    """Yield each trial with its left-out values, and its output's standard deviation."""
    design, outputs = ensemble
    for kept, left_out in _splits(len(design), np.random.default_rng(seed)):
        # A parameter that none of these runs varies cannot be predicted by anyone.
        varies = np.ptp(design[kept], axis=0) > 0
        left_out = left_out[(design[left_out] == design[kept[0]])[:, ~varies].all(axis=1)]
        for values in outputs.T:
            trial = Trial(design[kept][:, varies], values[kept], design[left_out][:, varies])
            yield trial, values[left_out], float(values.std())


def figures(quantiles: Values, actual: Values, spread: float) -> dict[str, float]:
    """Return the coverage, the median's RMS error and the interval score of one trial."""
    low, median, high = quantiles
    return {
        "covered": float(np.mean((low <= actual) & (actual <= high))),
        "error": float(np.sqrt(np.mean((median - actual) ** 2))) / spread,
        "score": float(np.mean(interval_scores(low, high, actual))) / spread,
    }


def scored(contender: str, source: Path, ensembles: dict[str, Ensemble], seed: int) -> pd.DataFrame:
    """Return a contender's figures in every trial, with the fieldcal of some `source`."""
    cases = [(name, *each) for name, x in ensembles.items() for each in trials_of(x, seed)]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.contenders", contender],
        input=pickle.dumps([trial for _, trial, _, _ in cases]),
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(source / "workflow")},
        cwd=ROOT,
        check=True,
    )
    rows = []
    for case, (quantiles, seconds) in zip(cases, pickle.loads(done.stdout), strict=True):
        name, trial, actual, spread = case
        about = {"ensemble": name, "runs": len(trial.values), "seconds": seconds}
        rows.append(about | figures(quantiles, actual, spread))
    return pd.DataFrame(rows)


def summed_up(trials: pd.DataFrame, by: str) -> pd.DataFrame:
    """Return the mean figures, and the total time, by `ensemble` or by `runs`."""
    how = {"covered": "mean", "error": "mean", "score": "mean", "seconds": "sum"}
    return trials.groupby(by, sort=False).agg(how)


def _print_table(now: pd.DataFrame, then: pd.DataFrame, peers: list[pd.DataFrame]) -> None:
    for name in now.index:
        peer = min((each.loc[name] for each in peers), key=lambda row: row.score)
        rows = now.loc[name], then.loc[name], peer
        cells = [f"{x.covered:.1%}, {x.error:.2f}, {x.score:.2f}, {x.seconds:.1f}" for x in rows]
        print(f"| {name} | {' | '.join(cells)} | {rows[0].score / rows[1].score:.2f} |")


def main(commit: str, seed: int = SEED) -> None:
    """Print the coverage, error, interval score and seconds of each contender."""
    ensembles = {name: read() for name, read in (CHOSEN_ON | SET_ASIDE | DOUBTFUL).items()}
    with TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        entries = [("validated", ROOT), ("validated", checked_out(commit, Path(scratch)))]
        entries += [("matern", ROOT), ("squared_exponential", ROOT)]
        trials = list(pool.map(lambda entry: scored(entry[0], entry[1], ensembles, seed), entries))
    print(f"| Ensemble | Now | {commit} | scikit-learn's better kernel | Score over {commit}'s |")
    now, then, *peers = (summed_up(each, "ensemble") for each in trials)
    _print_table(now, then, peers)
    ratios = now.score / then.score
    for title, names in {"Chosen on": CHOSEN_ON, "Set aside": SET_ASIDE}.items():
        print(f"{title}: the mean ratio is {ratios[list(names)].mean():.2f}")
    print(f"All: {ratios.drop(list(DOUBTFUL)).mean():.2f}")
    print(f"Time: {now.seconds.sum():.0f} s against {then.seconds.sum():.0f} s\nBy runs:")
    drawn = [x[x.runs.isin(REPEATS) & ~x.ensemble.isin(DOUBTFUL)] for x in trials]
    now, then, *peers = (summed_up(each, "runs") for each in drawn)
    _print_table(now, then, peers)


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
