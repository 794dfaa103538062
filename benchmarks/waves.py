"""The figures in docs/waves.md: `python -m benchmarks.waves [NAME ...]`.

All but `closed_loop` need FIELDCAL_OUTSIDE_DATA.
"""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import yaml
from scipy.stats import qmc

from benchmarks.tables import print_table
from benchmarks.tuning import judged
from fieldcal.common.arrays import Array
from fieldcal.stages.metrics import metric_values
from fieldcal.stages.tuning.answer import tuning_answer
from fieldcal.stages.tuning.misfits import measure
from fieldcal.stages.tuning.next_runs import history_matching
from fieldcal.stages.tuning.reach import Reach, reach_of_targets
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.intervals import NORMAL_95
from fieldcal.study.drafting import Draft, InitRequest
from fieldcal.study.first_design import write_design
from fieldcal.study.loading import with_defaults
from fieldcal.study.survey import open_study

PAIRS = (("ppe1", "ppe2"), ("ppe3", "ppe4"), ("ppe5a", "ppe5b"))
PARAMETERS, METRICS = [f"p{x}" for x in range(8)], [f"m{x}" for x in range(6)]
WAVES, RUNS, SEEDS = 3, 30, range(10)
SD, WEATHER = 0.1, 0.02


def next_wave(settings: dict[str, Any]) -> tuple[pd.DataFrame, list[Reach]]:
    """A study's next_runs.csv, whose first row is the tuned setting; and each target's reach."""
    study = open_study(with_defaults(settings))
    design, seed = study.design, study.config.seed
    metrics = metric_values(design, sources=study.sources.metrics)
    misfits = measure(design, None, None, None, metrics, settings=study.misfit_settings).misfits
    emulator = MisfitEmulator.fit(design.inputs, misfits.errors)
    given: dict[str, Any] = {"parameters": study.parameters, "seed": seed}
    tuned = tuning_answer(design, misfits, emulator, **given).tuned
    reaches = reach_of_targets(misfits, emulator, **given).reaches
    matched = history_matching(
        design, misfits, emulator, tuned, reaches, fields=None, runs=RUNS, seed=seed
    )
    return pd.DataFrame(matched.next_runs.rows).set_index("run"), reaches


@dataclass(frozen=True)
class StandIn:
    """A model of random slopes, bends and interactions. No setting reaches its last target."""

    slopes: Array
    bends: Array
    pairs: Array
    truth: Array

    @classmethod
    def random(cls, rng: np.random.Generator) -> "StandIn":
        """Return a model with random coefficients and a random true setting."""
        slopes, bends, first, second = rng.standard_normal((4, len(PARAMETERS), len(METRICS)))
        return cls(slopes, bends, np.array([first, second]), rng.uniform(0.15, 0.85, len(slopes)))

    def __call__(self, settings: Array) -> Array:
        """Return the (setting, metric) values, without weather."""
        centred = settings - 0.5
        interactions = np.prod(centred @ self.pairs, axis=0)
        values = centred @ self.slopes + 0.5 * np.sin(2 * centred @ self.bends) + 0.5 * interactions
        values[:, -1] = np.tanh(values[:, -1])
        return np.asarray(values)

    @property
    def targets(self) -> Array:
        return np.append(self(self.truth[None])[0, :-1], 3.0)

    def misfit(self, settings: Array) -> Array:
        """Without weather, and relative to the median over the whole space."""
        everywhere = qmc.Sobol(len(PARAMETERS), rng=0).random(4096)
        errors, usual = (np.hypot(self(x) - self.targets, SD) for x in (settings, everywhere))
        return np.asarray(np.mean(errors / np.median(usual, axis=0), axis=1))


def _campaign(model: StandIn, waves: int, runs: int, seed: int, folder: Path) -> list[float]:
    """The real misfit of the last tuned setting, and that of the best run."""
    rng = np.random.default_rng([seed, waves])
    parameters = [{"name": name, "range": [0, 1]} for name in PARAMETERS]
    goals = zip(METRICS, model.targets.tolist(), strict=True)
    settings: dict[str, Any] = {"inherit": False, "parameters": parameters, "seed": seed}
    settings["metrics"] = [{"name": name, "value": value, "sd": SD} for name, value in goals]
    (folder / "parameters.yaml").write_text(yaml.safe_dump(settings))
    write_design(folder / "parameters.yaml", folder / "first.csv", runs)
    design, files, best = pd.read_csv(folder / "first.csv", index_col="run"), [], np.inf
    for wave in range(waves):
        files.append({key: str(folder / f"{key}{wave}.csv") for key in ("design", "metrics")})
        design.to_csv(files[-1]["design"])
        values = rng.normal(model(design[PARAMETERS].values), WEATHER)
        pd.DataFrame(values, design.index, METRICS).to_csv(files[-1]["metrics"])
        best = min(best, model.misfit(design[PARAMETERS].values).min())
        design, _ = next_wave(settings | {"ensemble": files[0], "waves": files[1:]})
    return [float(model.misfit(design[PARAMETERS].values[:1])[0]), best]


def both_ways(seed: int) -> Array:
    """(in waves or at once, tuned setting or best run) real misfits."""
    model = StandIn.random(np.random.default_rng(seed))
    with TemporaryDirectory() as first, TemporaryDirectory() as second:
        in_waves = _campaign(model, WAVES, RUNS, seed, Path(first))
        return np.array([in_waves, _campaign(model, 1, WAVES * RUNS, seed, Path(second))])


def closed_loop() -> Iterator[str]:
    """Yield the real misfits of tuning in waves, beside those of running all at once."""
    misfits = []
    for seed in SEEDS:
        misfits.append(both_ways(seed))
        yield f"Seed {seed}: in waves {misfits[-1][0].round(3)}, at once {misfits[-1][1].round(3)}"
    in_waves, at_once = np.transpose(misfits, (1, 0, 2))
    yield f"Means: {in_waves.mean(axis=0).round(3)} against {at_once.mean(axis=0).round(3)}"
    yield f"Waves won {np.sum(in_waves < at_once, axis=0)} of {len(SEEDS)}"


def _icon(name: str) -> Path:
    return Path(os.environ["FIELDCAL_OUTSIDE_DATA"], "tuning", "icon", f"{name}.csv")


def icon_tables(*waves: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the designs and metrics of some of ICON's waves, joined."""
    design, metrics = (
        pd.concat([pd.read_csv(_icon(f"{wave}_{kind}"), index_col="run") for wave in waves])
        for kind in ("design", "metrics")
    )
    return design, metrics.loc[design.index]


def held_in_second_wave(first: str, second: str) -> pd.DataFrame:
    """(run, metric) whether the first wave's 95% interval holds the value."""
    (design, known), (later, actual) = icon_tables(first), icon_tables(second)
    processes = emulators.fit("validated", design.values, (known - known.mean()).values)
    mean, variance = processes.predict(later[design.columns].values)
    return (actual - known.mean() - mean).abs() <= NORMAL_95 * np.sqrt(variance)


def second_waves() -> Iterator[str]:
    """Yield how many values of each second wave lie in the first wave's 95% intervals."""
    for first, second in PAIRS:
        covered = held_in_second_wave(first, second)
        by_metric = f"{covered.sum().to_dict()} of {len(covered)}"
        yield f"{second}: {covered.values.sum()} of {covered.size}; {by_metric}"


def stray_run() -> Iterator[str]:
    """One more run, ten spans outside the design, whose values follow the linear trend."""
    for first, second in PAIRS:
        (design, known), (later, actual) = icon_tables(first), icon_tables(second)
        inputs, outputs = design.values, (known - known.mean()).values
        stray = inputs.mean(axis=0) + 10 * np.ptp(inputs, axis=0)
        slopes = np.linalg.lstsq(inputs - inputs.mean(axis=0), outputs)[0]
        value = (stray - inputs.mean(axis=0)) @ slopes
        errors = []
        for points, values in ((inputs, outputs), ([*inputs, stray], [*outputs, value])):
            processes = emulators.fit("validated", np.array(points), np.array(values))
            predicted = processes.mean(later[design.columns].values)
            errors.append(np.sqrt(np.mean((actual - known.mean() - predicted) ** 2, axis=0)))
        ratios = errors[1] / errors[0]
        yield f"{second}: RMS error times {np.median(ratios):.2f}, at most {ratios.max():.2f}"


def tuned_from_first_waves() -> Iterator[str]:
    """Yield a judge's score of each tuned setting, and what each target rules out."""
    for first, second in PAIRS[:2]:
        design, metrics, targets = (
            str(_icon(name)) for name in (f"{first}_design", f"{first}_metrics", "targets")
        )
        draft = Draft(InitRequest(design, None, metrics=metrics, targets=targets))
        runs, reaches = next_wave(draft.settings)
        both, values = icon_tables(first, second)
        tuned = runs[both.columns].values[:1].tolist()
        yield f"{first}: net_toa judged {judged(both, values[['net_toa']].values, tuned)[0]:.2f}"
        yield ", ".join(f"{each.target} rules out {each.ruled_out:.1%}" for each in reaches)


TABLES = {x.__name__: x for x in (second_waves, stray_run, tuned_from_first_waves, closed_loop)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or TABLES:
        print_table(chosen, TABLES[chosen]())
