"""The figures in docs/advice.md: `python -m benchmarks.waves [NAME ...]`.

Those of ICON need FIELDCAL_OUTSIDE_DATA. The methods were chosen on stand-ins of seeds below 100.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import yaml

from benchmarks.commands import FIELDCAL, cost_of
from benchmarks.stand_ins import PARAMETERS, Analysis, Campaign, StandIn
from benchmarks.tables import print_table
from benchmarks.tuning import scored
from fieldcal.common.arrays import Array
from fieldcal.drafting.draft import Draft
from fieldcal.drafting.keys import InitRequest
from fieldcal.stats.emulation import emulators
from fieldcal.stats.intervals import NORMAL_95

PAIRS = (("ppe1", "ppe2"), ("ppe3", "ppe4"), ("ppe5a", "ppe5b"))
FIRST_SEED = 100
FAILING = 0.2


def _seeds(count: int) -> range:
    return range(FIRST_SEED, FIRST_SEED + count)


@contextmanager
def _campaign(model: StandIn, seed: int, runs: int, **keys: Any) -> Iterator[Campaign]:
    """A campaign whose first wave has been run."""
    with TemporaryDirectory() as folder:
        campaign = Campaign(model, Path(folder), seed, **keys)
        campaign.run(campaign.first_design(runs))
        yield campaign


def _in_waves(campaign: Campaign, more: int) -> list[float]:
    """The real misfits of the tuned setting and of the best run, after so many more waves."""
    for _ in range(more):
        campaign.run(Analysis(campaign.settings).next_wave()[0])
    analysis = Analysis(campaign.settings)
    settings = analysis.tuned().point[None], analysis.study.design.inputs
    return [float(campaign.model.misfit(each).min()) for each in settings]


def closed_loop() -> Iterator[str]:
    """Yield the real misfits of tuning in three waves of 30, beside those of 90 runs at once."""
    in_waves, at_once = [], []
    for seed in _seeds(10):
        model = StandIn.random(seed, short=20)
        with _campaign(model, seed, 30, config={"next_runs": 30}) as campaign:
            in_waves.append(_in_waves(campaign, 2))
        with _campaign(model, seed, 90) as campaign:
            at_once.append(_in_waves(campaign, 0))
        yield f"Seed {seed}: {np.round(in_waves[-1], 3)} against {np.round(at_once[-1], 3)}"
    yield f"Means: {np.mean(in_waves, 0).round(3)} against {np.mean(at_once, 0).round(3)}"
    yield f"Waves won {np.less(in_waves, at_once).sum(axis=0)} of {len(in_waves)}"


def _failing(shape: str, model: StandIn, seed: int) -> Callable[[Array], Array]:
    """Whether settings fail: a fifth do, toward the side of each range that has the truth."""
    rng, sides = np.random.default_rng([seed, 2]), np.sign(model.truth - 0.5)
    order, slopes = np.argsort(-np.abs(model.truth - 0.5)), np.abs(rng.standard_normal(len(sides)))

    def danger(settings: Array) -> Array:
        toward = (settings - 0.5) * sides
        first, second = toward[:, order[:2]].T
        shapes = {"edge": first, "corner": np.minimum(first, second), "slant": toward @ slopes}
        return np.asarray(shapes.get(shape, rng.random(len(settings))))

    limit = np.quantile(danger(rng.random((10_000, len(sides)))), 1 - FAILING)
    return lambda settings: danger(settings) > limit


def crashes() -> Iterator[str]:
    """Yield how many of 20 next runs fail after a first wave of 50, with failures heeded or not."""
    for shape in ("edge", "corner", "slant", "random"):
        rows = []
        for seed in _seeds(8):
            model = StandIn.random(seed)
            fails = _failing(shape, model, seed)
            with _campaign(model, seed, 50, config={"next_runs": 20}, fails=fails) as campaign:
                for heeded, keys in ((True, {}), (False, {"failures": {"max_chance": 1}})):
                    analysis = Analysis(campaign.settings | keys)
                    runs, _, tuned = analysis.next_wave()
                    failed = fails(runs[PARAMETERS].values).mean()
                    misfit = model.misfit(tuned.point[None])[0]
                    rows.append([heeded, failed, analysis.study.allowed.avoids_failures, misfit])
        table = pd.DataFrame(rows, columns=["heeded", "failed", "found a region", "misfit"])
        summary = table.groupby("heeded").mean().assign(worst=table.groupby("heeded").failed.max())
        yield f"{shape}\n{summary.round(3)}"


def recommendation() -> Iterator[str]:
    """Yield the recommended setting's real misfit over the better of the two that it might be.

    Under the last, large error most of the misfit stays at any setting, as it does in real fields.
    """
    trials = (30, 0.0, 0.1), (30, 0.1, 0.1), (30, 0.3, 0.1), (80, 0.1, 0.1), (80, 0.3, 0.1)
    for runs, weather, sd in (*trials, (150, 0.3, 2.0)):
        misfits = []
        for seed in _seeds(20):
            model = StandIn.random(seed, sd, weather)
            with _campaign(model, seed, runs) as campaign:
                tuned = Analysis(campaign.settings).tuned()
            settings = tuned.recommended or {}, tuned.setting, tuned.best_run.setting
            misfits.append(model.misfit(pd.DataFrame(settings).values))
        chosen, *options = np.transpose(misfits)
        ratios = chosen / np.min(options, axis=0)
        yield (
            f"{runs} runs, weather {weather}, errors {sd}: {ratios.mean():.4f}, at worst "
            f"{ratios.max():.3f}, over 1 in {np.sum(ratios > 1)} of {len(ratios)}"
        )


def truths() -> Iterator[str]:
    """Yield how often the true setting is ruled out after 60 runs, and a sound metric set aside."""
    for short in (0, 5):
        ruled_out, sound, unreachable = [], [], []
        for seed in _seeds(40):
            model = StandIn.random(seed, short=short)
            with _campaign(model, seed, 60) as campaign:
                for goal in campaign.config["metrics"][: 5 if short else 6]:
                    goal["value"] += campaign.rng.normal(0, model.sd)
                judge = Analysis(campaign.settings).judge()
            ruled_out.append(not judge.keeps(model.truth[None])[0])
            aside = [not each.reachable for each in judge.reaches]
            sound += aside[: 5 if short else 6]
            unreachable += aside[5:] if short else []
        yield (
            f"{short} errors short: truths ruled out, {sum(ruled_out)} of {len(ruled_out)}; "
            f"set aside are {sum(sound)} of {len(sound)} sound metrics, and {sum(unreachable)} of "
            f"{len(unreachable)} out of reach"
        )


def tight_targets() -> Iterator[str]:
    """Yield what is left after each of two waves, where six tight targets can all be met."""
    for seed in _seeds(8):
        model, told = StandIn.random(seed, sd=0.005, weather=0.0, rough=0.2), []
        with _campaign(model, seed, 80, config={"next_runs": 20}) as campaign:
            for _ in range(2):
                analysis = Analysis(campaign.settings)
                runs, left, _ = analysis.next_wave()
                truth = "kept" if analysis.judge().keeps(model.truth[None])[0] else "ruled out"
                told.append(
                    f"{left.share:.1e} left in {len(left.points)} points, truth {truth}, "
                    f"{(runs.implausibility > 3).sum()} of {len(runs)} runs ruled out"
                )
                campaign.run(runs)
        yield f"Seed {seed}: {'; '.join(told)}"


def steps_and_constraints() -> Iterator[str]:
    """Yield how many proposals break the rules of a study with a switch, a list and constraints.

    The tuned setting is set beside that of a study without rules, rounded afterwards.
    """
    plain = [{"name": name, "range": [0, 1]} for name in PARAMETERS]
    stepped = [
        plain[0] | {"integer": True},
        {"name": "p1", "values": [0, 0.25, 0.5, 1]},
        *plain[2:],
    ]
    rules = {"parameters": stepped, "constraints": ["p2 < p3", "p4 + p5 <= 1.2"], "next_runs": 20}
    broken, proposed, misfits = 0, 0, []
    for seed in _seeds(10):
        model = StandIn.random(seed)
        with _campaign(model, seed, 60, config=rules) as campaign:
            analysis = Analysis(campaign.settings)
            runs, _, tuned = analysis.next_wave()
            relaxed = Analysis(campaign.settings | {"parameters": plain}).tuned().point
            every = pd.concat([pd.read_csv(campaign.waves[0]["design"]), runs])
        is_right = every.p0.isin([0, 1]) & every.p1.isin([0, 0.25, 0.5, 1])
        is_right &= (every.p2 < every.p3) & (every.p4 + every.p5 <= 1.2)
        broken, proposed = broken + (~is_right).sum(), proposed + len(every)
        rounded = analysis.study.allowed.nearest(relaxed[None])
        misfits.append(model.misfit(np.vstack([tuned.point, rounded])))
    ours, theirs = np.transpose(misfits)
    yield f"{broken} of {proposed} settings break a rule"
    yield f"Misfit {ours.mean():.3f}; rounded afterwards {theirs.mean():.3f}"
    yield f"Rounding is over 1% better in {np.sum(theirs < 0.99 * ours)} of {len(ours)}"


def timing() -> Iterator[str]:
    """Yield the command's time from 80 runs to next_runs.csv, with loose and with tight targets."""
    for sd in (0.1, 0.005):
        with _campaign(StandIn.random(FIRST_SEED, sd, 0.0, rough=0.2), FIRST_SEED, 80) as campaign:
            (campaign.folder / "config.yaml").write_text(yaml.safe_dump(campaign.settings))
            start = time.perf_counter()
            cost_of([FIELDCAL, "run", "results/next_runs.csv", "--cores", "2"], campaign.folder)
            yield f"Errors of {sd}: {time.perf_counter() - start:.0f} s"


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
        analysis = Analysis(draft.settings)
        setting, reaches = analysis.tuned().setting, analysis.reaches()
        both, values = icon_tables(first, second)
        tuned = [[setting[name] for name in both.columns]]
        yield f"{first}: net_toa judged {scored(both, values[['net_toa']].values, tuned)[0]:.2f}"
        yield ", ".join(f"{each.target} rules out {each.ruled_out:.1%}" for each in reaches)


OF_ICON = second_waves, stray_run, tuned_from_first_waves
OF_STAND_INS = closed_loop, crashes, recommendation, truths, tight_targets, steps_and_constraints
TABLES = {each.__name__: each for each in (*OF_ICON, *OF_STAND_INS, timing)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or TABLES:
        print_table(chosen, TABLES[chosen]())
