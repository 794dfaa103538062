"""The figures in docs/tuning.md: `python -m benchmarks.tuning`. Needs FIELDCAL_OUTSIDE_DATA.

The judges share nothing with fieldcal: they read with xarray, and fit scikit-learn's Gaussian
process. The direct one emulates each target's RMS error, and the other the fields.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import spearmanr
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import fieldcal
from benchmarks.tables import print_table
from fieldcal.common.arrays import Array
from fieldcal.common.seasons import SEASONS
from fieldcal.stats.emulation.misfit import MisfitEmulator, RunErrors, run_errors

# The splits that were looked at while the method was chosen had the seeds 0 and 1.
SEEDS = range(100, 110)
JUDGES_COMPONENTS = 8


@dataclass(frozen=True)
class Published:
    """A published tuning study, with a file for each suffix that holds all variables."""

    folder: Path
    suffixes: tuple[str, ...]
    variables: tuple[str, ...]

    def design(self, prefix: str = "") -> pd.DataFrame:
        """Return the design's parameters."""
        return pd.read_csv(self.folder / f"{prefix}design.csv").drop(columns="run", errors="ignore")

    def errors(self, stem: str = "runs", by_area: bool = True) -> Iterator[Array]:
        """Each target's (run, cell) errors, scaled so that the default run's have a norm of 1."""
        for variable in self.variables:
            for suffix in self.suffixes:
                runs, observed, default = (
                    xr.load_dataset(self.folder / f"{name}{suffix}.nc", decode_times=False)[
                        variable
                    ]
                    for name in (stem, "observed", "default")
                )
                weights = np.cos(np.radians(observed.lat)) ** by_area * xr.ones_like(observed)
                roots = np.sqrt(weights.transpose(*observed.dims).values.ravel().clip(0))
                errors = (runs.values - observed.values).reshape(-1, len(roots)) * roots
                reference = (default.values - observed.values).ravel() * roots
                known = np.isfinite(errors).all(axis=0) & np.isfinite(reference)
                yield errors[:, known].astype(float) / np.linalg.norm(reference[known])

    def grams(self, stem: str = "runs", by_area: bool = True) -> Array:
        """Return the (target, run, run) inner products of the errors."""
        return np.array([each @ each.T for each in self.errors(stem, by_area)])

    def tune(self) -> fieldcal.Tuning:
        """Return fieldcal's tuning of the study."""
        suffix = "_{season}" if any(self.suffixes) else ""
        fields, observed, default = (
            self.folder / f"{name}{suffix}.nc" for name in ("runs", "observed", "default")
        )
        return fieldcal.tune(
            self.folder / "design.csv", fields, observed, self.variables, default=default
        )


def scored(design: pd.DataFrame, misfits: Array, settings: list[list[float]]) -> Array:
    """The mean over targets of the judge's predictions, from (run, target) misfits."""
    low, span = design.values.min(axis=0), np.ptp(design.values, axis=0)
    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(len(low)), (0.05, 100), nu=2.5)
    predictions = []
    for column in misfits.T:
        judge = GaussianProcessRegressor(kernel + kernels.WhiteKernel(0.1), normalize_y=True)
        judge.fit((design.values - low) / span, column)
        predictions.append(judge.predict((np.array(settings) - low) / span))
    return np.mean(predictions, axis=0)


def judged_by_fields(
    design: pd.DataFrame, errors: list[Array], settings: list[list[float]]
) -> Array:
    """As `judged`, but through the principal components of all targets' (run, cell) errors."""
    joined, reduction = np.hstack(errors), PCA(JUDGES_COMPONENTS, svd_solver="full")
    scores = reduction.fit_transform(joined)
    predicted = np.column_stack([scored(design, each[:, None], settings) for each in scores.T])
    ends = np.cumsum([each.shape[1] for each in errors])[:-1]
    fields = np.hsplit(reduction.inverse_transform(predicted), ends)
    missed = np.hsplit(joined - reduction.inverse_transform(scores), ends)
    squares = [
        np.sum(field**2, axis=1) + np.mean(np.sum(rest**2, axis=1))
        for field, rest in zip(fields, missed, strict=True)
    ]
    return np.sqrt(squares).mean(axis=0)


def e3sm(folder: Path) -> Iterator[str]:
    """Yield the judges' scores of the tuned setting, and the skill on runs left out."""
    study = Published(folder, tuple(f"_{each}" for each in SEASONS), ("T", "U", "RELHUM"))
    design, grams, tuning = study.design(), study.grams(), study.tune()
    misfits = run_errors(grams)
    best = misfits.mean(axis=1).argmin()
    settings = [[*tuning.setting.values()], design.values[best]]
    yield f"Stated {tuning.misfit:.3f} ± {tuning.misfit_sd:.3f}"
    yield f"The best run scored {misfits[best].mean():.3f}"
    for name, (tuned, rerun) in (
        ("direct judge", scored(design, misfits, settings)),
        ("judge of fields", judged_by_fields(design, list(study.errors()), settings)),
    ):
        yield f"By the {name}: {tuned:.3f}, and a rerun of the best {rerun:.3f}"
    yield f"The authors' tuned run scored {run_errors(study.grams('tuned')).mean():.3f}"
    correlations = []
    for seed in SEEDS:
        kept, left = np.split(np.random.default_rng(seed).permutation(len(design)), 2)
        emulator = MisfitEmulator.fit(design.values[kept], RunErrors.of_fields(grams).of_runs(kept))
        predicted = emulator.expected(design.values[left]).mean(axis=1)
        correlations.append(spearmanr(predicted, misfits[left].mean(axis=1)).statistic)
    yield (
        f"Rank correlation, half left out, over {len(SEEDS)} splits: {np.mean(correlations):.3f} "
        f"({min(correlations):.3f} to {max(correlations):.3f})"
    )


def clm5(folder: Path) -> Iterator[str]:
    """Yield the scores of the tuned setting, by a judge that knows only the second ensemble."""
    study = Published(folder, ("",), ("GPP", "LHF"))
    second, tuning = study.design("second_"), study.tune()
    yield f"Stated {tuning.misfit:.3f} ± {tuning.misfit_sd:.3f}"
    authors = [0.535, 0.998, 0.308, 0.0001, 0.999, 0.0002]
    for by_area, name in ((True, "by area"), (False, "unweighted")):
        misfits = run_errors(study.grams("second_runs", by_area))
        tuned, theirs = scored(second, misfits, [[*tuning.setting.values()], authors])
        best = run_errors(study.grams(by_area=by_area)).mean(axis=1).min()
        yield (
            f"By a judge of the second ensemble, {name}: {tuned:.3f}, and the authors' "
            f"{theirs:.3f}. The best run scored {best:.3f}"
        )
    emulator = MisfitEmulator.fit(study.design().values, RunErrors.of_fields(study.grams()))
    predicted, actual = emulator.expected(second.values), run_errors(study.grams("second_runs"))
    correlation = spearmanr(predicted.mean(axis=1), actual.mean(axis=1)).statistic
    yield f"Rank correlation on the second ensemble: {correlation:.4f}"


if __name__ == "__main__":
    data = Path(os.environ["FIELDCAL_OUTSIDE_DATA"], "tuning")
    print_table("e3sm", e3sm(data / "e3sm"))
    print_table("clm5", clm5(data / "clm5"))
