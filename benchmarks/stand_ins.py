"""Made-up models with known truths, and campaigns of waves on them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from scipy.stats import qmc

from fieldcal.api.steps import emulate_metrics
from fieldcal.common.arrays import Array
from fieldcal.drafting.first_design import write_design
from fieldcal.ensemble.metrics import Reach
from fieldcal.opening.screening import open_study
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.study.loading import with_defaults
from fieldcal.tuning.answer import tuning_answer
from fieldcal.tuning.history_matching import Implausibility, NroySpace
from fieldcal.tuning.misfits import MisfitSettings, measure
from fieldcal.tuning.next_runs import history_matching
from fieldcal.tuning.optimum import Tuned
from fieldcal.tuning.reach import reach_of_targets

PARAMETERS, METRICS = [f"p{x}" for x in range(8)], [f"m{x}" for x in range(6)]


class Analysis:
    """A study of metrics, taken through the workflow's steps in one process."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.study = study = open_study(with_defaults(settings))
        metrics = emulate_metrics(study)
        assert metrics is not None
        given = study.design, None, None, None, metrics.metrics
        self.misfits, basis = measure(*given, settings=MisfitSettings.of(study))
        self.emulator = MisfitEmulator(basis, metrics.processes)
        self.given: dict[str, Any] = {"restrictions": study.restrictions, "seed": study.config.seed}

    def tuned(self) -> Tuned:
        """Return the tuning."""
        return tuning_answer(self.study.design, self.misfits, self.emulator, **self.given).tuned

    def reaches(self) -> list[Reach]:
        """Return each target's reach."""
        inputs = self.study.design, self.misfits, self.emulator
        return reach_of_targets(*inputs, ruling=self.study.ruling, **self.given).reaches

    def judge(self) -> Implausibility:
        """Return what rules settings out."""
        return Implausibility(self.misfits, self.emulator, self.reaches(), self.study.ruling)

    def next_wave(self) -> tuple[pd.DataFrame, NroySpace, Tuned]:
        """Return next_runs.csv, what is not ruled out, and the tuning."""
        study, tuned = self.study, self.tuned()
        steps = study.design, self.misfits, self.emulator, tuned, self.reaches()
        matched = history_matching(
            *steps, fields=None, ruling=study.ruling, runs=study.config.next_runs, **self.given
        )
        return pd.DataFrame(matched.next_runs.rows).set_index("run"), matched.matching.left, tuned


@dataclass(frozen=True)
class StandIn:
    """A model of random slopes, bends and interactions, whose targets have the error `sd`.

    If it falls `short`, its last metric levels off at 1, so many errors below its target.
    """

    slopes: Array
    bends: Array
    pairs: Array
    truth: Array
    sd: float
    weather: float
    short: float

    @classmethod
    def random(
        cls,
        seed: int,
        sd: float = 0.1,
        weather: float = 0.02,
        short: float = 0.0,
        rough: float = 1.0,
    ) -> "StandIn":
        """Return a model with random coefficients and a random true setting.

        `rough` scales its bends and interactions.
        """
        rng = np.random.default_rng(seed)
        slopes, bends, first, second = rng.standard_normal((4, len(PARAMETERS), len(METRICS)))
        truth = rng.uniform(0.15, 0.85, len(slopes))
        return cls(
            slopes, rough * bends, rough * np.array([first, second]), truth, sd, weather, short
        )

    def __call__(self, settings: Array) -> Array:
        """Return the (setting, metric) values, without weather."""
        centred = settings - 0.5
        interactions = np.prod(centred @ self.pairs, axis=0)
        values = centred @ self.slopes + 0.5 * np.sin(2 * centred @ self.bends) + 0.5 * interactions
        values[:, -1] = np.tanh(values[:, -1])
        return np.asarray(values)

    @property
    def targets(self) -> Array:
        values = self(self.truth[None])[0]
        return np.append(values[:-1], 1 + self.short * self.sd) if self.short else values

    def misfit(self, settings: Array) -> Array:
        """Return what runs are expected to score, relative to the median over the whole space."""
        everywhere = qmc.Sobol(len(PARAMETERS), rng=0).random(4096)
        usual = np.median(np.hypot(self(everywhere) - self.targets, self.sd), axis=0)
        nodes, weights = np.polynomial.hermite_e.hermegauss(31)
        misses = (self(settings) - self.targets)[..., None] + self.weather * nodes
        return np.asarray(
            np.mean(np.hypot(misses, self.sd) @ weights / usual, axis=1) / weights.sum()
        )


def never(settings: Array) -> Array:
    """Return that none of some settings fails."""
    return np.zeros(len(settings), bool)


@dataclass
class Campaign:
    """Waves of a stand-in, as files in a folder. `config` has any further keys of the study."""

    model: StandIn
    folder: Path
    seed: int
    config: dict[str, Any] = field(default_factory=dict)
    fails: Callable[[Array], Array] = never
    waves: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        goals = zip(METRICS, self.model.targets.tolist(), strict=True)
        self.rng = np.random.default_rng([self.seed, 1])
        self.config = {
            "inherit": False,
            "seed": self.seed,
            "parameters": [{"name": name, "range": [0, 1]} for name in PARAMETERS],
            "metrics": [{"name": k, "value": x, "sd": self.model.sd} for k, x in goals],
        } | self.config

    def first_design(self, runs: int) -> pd.DataFrame:
        """Return what `fieldcal design` writes."""
        (self.folder / "parameters.yaml").write_text(yaml.safe_dump(self.config))
        write_design(self.folder / "parameters.yaml", self.folder / "first.csv", runs)
        return pd.read_csv(self.folder / "first.csv", index_col="run")

    def run(self, design: pd.DataFrame) -> Array:
        """Run a design as the next wave, and return which of its runs failed."""
        files = {k: str(self.folder / f"{k}{len(self.waves)}.csv") for k in ("design", "metrics")}
        settings = design[PARAMETERS].to_numpy(float)
        failed, values = (
            self.fails(settings),
            self.rng.normal(self.model(settings), self.model.weather),
        )
        design.to_csv(files["design"])
        pd.DataFrame(values, design.index, METRICS)[~failed].to_csv(files["metrics"])
        self.waves.append(files | {"failed": design.index[failed].tolist()})
        return failed

    @property
    def settings(self) -> dict[str, Any]:
        return self.config | {"ensemble": self.waves[0], "waves": self.waves[1:]}
