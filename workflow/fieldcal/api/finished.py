"""Open the results of a study that the workflow has run."""

import os
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import pandas
import xarray as xr

from fieldcal.analysis.additions.curve import Bands, FittedCurve
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.projection import Projected, ProjectedByPrior, Projection
from fieldcal.analysis.summary import COLUMNS, Summary
from fieldcal.api import exchange
from fieldcal.api.emulating import Emulator, load_emulator
from fieldcal.api.projecting import as_dataset
from fieldcal.api.tuning import Tuning, tuning_of
from fieldcal.common.errors import InputError
from fieldcal.common.labels import COMBINED
from fieldcal.drafting.writing import CONFIG
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.series import Series
from fieldcal.files.outputs import store
from fieldcal.files.outputs.writing import Csv
from fieldcal.opening.screening import stored_screening
from fieldcal.stats.emulation.additive import can_leave_runs_out
from fieldcal.study.loading import left_to_choose, read_settings, validate, with_placeholders
from fieldcal.study.outputs import fill
from fieldcal.study.schema.config import Config
from fieldcal.study.study import files_of
from fieldcal.tuning.bias import Bias
from fieldcal.tuning.evidence import Evidence
from fieldcal.tuning.misfits import Misfits
from fieldcal.tuning.optimum import Tuned

T = TypeVar("T")


class FinishedStudy:
    """A study's results, from `load_study`. Each is read when it is first asked for."""

    def __init__(self, config: Config, folder: Path) -> None:
        self._config, self._files = config, files_of(config, folder)

    def __repr__(self) -> str:
        return f"<FinishedStudy in {self._files.root}>"

    def _made(self, path: str) -> str:
        if not os.path.exists(path):
            raise InputError(f"{path}: the study has not made this yet. Finish it: `fieldcal run`.")
        return path

    def _load(self, path: str, kind: type[T]) -> T:
        return store.load(self._made(path), kind)

    def _refuse_withheld(self) -> None:
        if not os.path.exists(self._files.summary):
            return
        if reason := self._load(self._files.summary, Summary).withheld:
            raise InputError(f"{self._files.root}: no interval is given. {reason}")

    @cached_property
    def emulator(self) -> Emulator:
        """Of the fields at the finest aggregation, the metrics and the projections."""
        return load_emulator(self._made(self._files.emulator))

    @cached_property
    def posterior(self) -> xr.DataTree:
        """At the finest aggregation and with all priors combined, as `calibrate` returns it."""
        self._refuse_withheld()
        return exchange.tree_in(self._made(self._files.finest(self._files.combined)))

    @cached_property
    def summary(self) -> pandas.DataFrame:
        """The table in summary.csv."""
        rows = self._load(self._files.summary, Summary).rows
        return exchange.frame_of(Csv([each.columns() for each in rows], COLUMNS))

    @cached_property
    def tuning(self) -> Tuning:
        """As `tune` returns it."""
        files = self._files
        design, misfits = self._load(files.design, Design), self._load(files.misfits, Misfits)
        tuned, evidence = self._load(files.tuning, Tuned), None
        if can_leave_runs_out(design.inputs):
            evidence = self._load(files.evidence, Evidence)
        biases = self._load(files.biases, list[Bias]) if self._config.tracers else []
        return tuning_of(design, misfits, tuned, biases, evidence, self._warnings)

    @cached_property
    def projections(self) -> dict[str, xr.Dataset]:
        """Each by its name, as `project` returns it."""
        self._refuse_withheld()
        return {name: self._projection(name) for name in self._files.projections}

    @property
    def _warnings(self) -> list[str]:
        has_summary = os.path.exists(self._files.summary)
        return self._load(self._files.summary, Summary).warnings if has_summary else []

    def _fitted_and_drawn(self, name: str) -> tuple[Projection, Projected]:
        """Return a projection's emulator, and its draws at the finest aggregation."""
        files = self._files
        drawn = fill(files.finest(files.projected), name=name)
        # Releases up to 1.3.0 kept both under work/, with a record for each prior.
        earlier = files(f"work/{files.levels[-1]}/projected/observed/{name}.nc")
        if os.path.exists(earlier) and not os.path.exists(drawn):
            projection = self._load(files(f"work/projections/{name}.nc"), Projection)
            return projection, self._load(earlier, dict[str, Projected])[COMBINED]
        projection = self._load(fill(files.projection, name=name), Projection)
        return projection, self._load(drawn, ProjectedByPrior).combined

    def _projection(self, name: str) -> xr.Dataset:
        files, curve = self._files, None
        projection, projected = self._fitted_and_drawn(name)
        if self._load(fill(files.series, name=name), Series).curves:
            fitted = self._load(fill(files.curve_emulator, name=name), FittedCurve)
            curve = fitted, self._load(fill(files.bands, name=name), Bands)
        parameters = self._load(files.finest(files.combined), Draws).parameters
        return as_dataset(projection, projected, parameters, curve, self._warnings)


def load_study(study: str | os.PathLike[str] = ".") -> FinishedStudy:
    """Open the results of a study, given as `fieldcal run` takes it: a folder, or a YAML file.

    Only its config and its results are read, so the model's output need not be at hand.
    """
    path = Path(study).expanduser()
    folder, file = (path, path / CONFIG) if path.is_dir() else (Path(), path)
    settings = read_settings([file])
    config = validate(with_placeholders(settings), str(file))
    if left_to_choose(settings) and (screening := stored_screening(folder / config.output)):
        config = validate(with_placeholders(settings | screening.chosen), str(file))
    return FinishedStudy(config, folder)
