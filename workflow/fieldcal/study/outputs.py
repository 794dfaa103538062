"""The files that the stages write. Those under work/ are the workflow's own business."""

from pathlib import Path

from fieldcal.common.labels import COMBINED

REDUCED, OUTCOMES = "work/reduced", "work/outcomes"
# All that the workflow writes is one of these files, or lies in one of these folders.
RESULT_FILES = (
    *("report.html", "summary.csv", "learned.csv", "best_fit.csv", "sobol_indices.csv"),
    *("potential_temperature.nc", "regridded.nc", "observations.nc"),
    *("emulator.nc", "components.nc", "bias.nc"),
    *("tuned.csv", "recommended.csv", "scores.csv", "tuning_ranges.csv", "waves.csv"),
    *("ruled_out.csv", "implausibility.csv", "not_ruled_out.csv", "next_runs.csv"),
    *("coverage.csv", "coverage_cases.csv", "coverage_physics_cases.csv"),
    *("coverage_quantities.csv", "coverage_quantity_cases.csv"),
)
OWN_FOLDERS = (
    *("aggregated", "pca", "emulators", "discrepancy", "posterior", "projected"),
    *("curves", "figures", "paper", "logs", "timings", "work"),
)
# What was found in the runs' values as the study was opened.
SCREENING = "work/screening.nc"
# The crashed runs that jobs found, in input too large to be read as the study is opened.
LATE_CRASHES = "work/crashes.nc"


def fill(template: str, **values: object) -> str:
    """A template with some of its wildcards filled in."""
    for name, value in values.items():
        template = template.replace(f"{{{name}}}", str(value))
    return template


class Files:
    """The paths that Python code and the rules of our additions share.

    The paper's rules spell their paths out, and these must agree with them. A check names its own
    files, as `files("work/sobol.nc")`.
    """

    def __init__(
        self, output: str, levels: list[str], priors: list[str], projections: list[str]
    ) -> None:
        self.root = str(Path(output))
        self.levels, self.priors, self.projections = levels, priors, projections
        self.result_files = [self(name) for name in RESULT_FILES]
        self.own_folders = [self(name) for name in OWN_FOLDERS]
        self.traces_of_jobs = [self("timings"), self("work/records")]
        self.table = self("summary.csv")
        self.observations = self("observations.nc")
        self.runs = self("aggregated/{level}.nc")
        self.cells = fill(self.runs, level="3d")
        self.basis = self("pca/{level}.nc")
        self.members = self("discrepancy/{data}/{level}.nc")
        self.projection = self("emulators/projections/{name}.nc")
        self.projected = self("projected/{data}/{level}/{name}.nc")
        self.emulator = self("emulator.nc")
        self.posterior = self("posterior/{data}/{level}/{prior}.nc")
        self.combined = fill(self.posterior, prior=COMBINED)
        self.curve = self("curves/{name}.csv")
        self.tuned = self("tuned.csv")
        self.recommended = self("recommended.csv")
        self.scores = self("scores.csv")
        self.tuning_ranges = self("tuning_ranges.csv")
        self.ruled_out = self("ruled_out.csv")
        self.implausibility = self("implausibility.csv")
        self.not_ruled_out = self("not_ruled_out.csv")
        self.next_runs = self("next_runs.csv")
        self.report = self("report.html")
        self.paper_pdf = self("paper/figure_{number}.pdf")
        self.design = self("work/design.nc")
        self.batch = self(REDUCED + "/batches/{batch}.txt")
        self.means = self("work/ensemble_means.nc")
        self.overviews = self("work/ensemble_overviews.nc")
        self.drift = self("work/drift.nc")
        self.native = self("work/observed_grid.nc")
        self.examples = self("work/examples.nc")
        self.components = self("work/{level}/components.nc")
        self.series = self("work/series/{name}.nc")
        self.curve_emulator = self("work/curves/{name}/fitted.nc")
        self.bands = self("work/curves/{name}/bands.nc")
        self.summary = self("work/summary.nc")
        self.result = self("work/result.nc")
        self.answer = self("work/answer.nc")
        self.metric_likelihood = self("work/metric_likelihood.nc")
        self.reaches = self("work/tuning/reach.nc")
        self.matching = self("work/matching.nc")
        self.misfits = self("work/tuning/misfits.nc")
        self.misfit_emulator = self("work/tuning/emulator.nc")
        self.tuning = self("work/tuning/tuned.nc")
        self.tuning_answer = self("work/tuning/result.nc")
        self.biases = self("work/tuning/biases.nc")
        self.evidence = self("work/tuning/evidence.nc")

    def __call__(self, path: str) -> str:
        """Return a path inside the output folder."""
        return f"{self.root}/{path}"

    def by_level(self, template: str, data: str = "observed", **values: str) -> dict[str, str]:
        """Return a template's path at each aggregation."""
        return {level: fill(template, level=level, data=data, **values) for level in self.levels}

    def finest(self, template: str, data: str = "observed") -> str:
        """Return a template's path at the finest aggregation."""
        return fill(template, level=self.levels[-1], data=data)

    def each_prior(self, template: str) -> list[str]:
        """Return a template's path for each prior."""
        return [fill(template, prior=prior) for prior in self.priors]

    def each_projection(self, template: str) -> list[str]:
        """Return a template's path for each projection."""
        return [fill(template, name=name) for name in self.projections]

    def posteriors(self, data: str) -> dict[str, dict[str, str]]:
        """Return the posteriors' paths by level, then by prior, with the combined one last."""
        return {
            level: {prior: fill(path, prior=prior) for prior in (*self.priors, COMBINED)}
            for level, path in self.by_level(self.posterior, data).items()
        }

    def projected_by_level(self, data: str) -> dict[str, list[str]]:
        """Return each projection's results, by level."""
        return {k: self.each_projection(v) for k, v in self.by_level(self.projected, data).items()}
