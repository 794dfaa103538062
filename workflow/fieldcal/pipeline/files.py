"""Every file that the workflow writes. Those under work/ are its own business."""

from pathlib import Path


def fill(template: str, **values: object) -> str:
    """A template with some of its wildcards filled in."""
    for name, value in values.items():
        template = template.replace(f"{{{name}}}", str(value))
    return template


class Files:
    def __init__(self, output: str) -> None:
        self.root = root = str(Path(output))
        work, level, experiments = (
            f"{root}/work",
            f"{root}/work/{{level}}",
            f"{root}/work/experiments",
        )

        self.table = f"{root}/summary.csv"
        self.observations = f"{root}/observations.nc"
        self.posterior = f"{root}/posterior/{{data}}/{{level}}/{{prior}}.nc"
        self.combined = fill(self.posterior, prior="combined")
        self.report = f"{root}/report.html"
        self.png = f"{root}/figures/{{figure}}.png"
        self.pdf = f"{root}/figures/{{figure}}.pdf"
        self.coverage_table = f"{root}/coverage.csv"
        self.coverage_cases = f"{root}/coverage_cases.csv"
        self.physics_cases = f"{root}/coverage_physics_cases.csv"
        self.sobol_table = f"{root}/sobol_indices.csv"
        self.implausibility = f"{root}/implausibility.csv"
        self.next_runs = f"{root}/next_runs.csv"

        self.receipt = f"{work}/download/{{quantity}}_receipt.nc"
        self.atlas = f"{work}/atlas.nc"
        self.design = f"{work}/design.nc"
        self.ensemble = f"{work}/ensemble.nc"
        self.means = f"{work}/ensemble_means.nc"
        self.native = f"{work}/observed_grid.nc"
        self.regridded = f"{work}/regridded.nc"
        self.examples = f"{work}/examples.nc"
        self.projection = f"{work}/projections/{{name}}.nc"
        self.summary = f"{work}/summary.nc"
        self.result = f"{work}/result.txt"
        self.answer = f"{work}/answer.txt"
        self.ranges = f"{work}/ranges.nc"
        self.freed = f"{work}/freed.nc"
        self.sobol = f"{work}/sobol.nc"
        self.matching = f"{work}/matching.nc"

        self.runs = f"{level}/runs.nc"
        self.basis = f"{level}/basis.nc"
        self.components = f"{level}/components.nc"
        self.gram = f"{level}/gram.nc"
        self.count = f"{level}/component_count.json"
        self.fit = f"{level}/fits/{{component}}.nc"
        self.processes = f"{level}/emulator.nc"
        self.members = f"{level}/discrepancy_{{data}}.nc"
        self.projected = f"{level}/projected/{{data}}/{{name}}.nc"
        self.reach = f"{level}/reach.nc"
        self.splits = f"{level}/misfit.nc"
        self.emulator_check = f"{level}/emulator_check.nc"

        self.pseudo = f"{experiments}/pseudo_observations.nc"
        self.validation = f"{experiments}/cross_validation/{{level}}_{{covariance}}.nc"
        self.subsampling = f"{experiments}/subsampling.nc"
        self.robustness = f"{experiments}/robustness/{{level}}.nc"
        self.separable = f"{experiments}/separable.nc"
        self.cost = f"{experiments}/cost.nc"
        self.cases = f"{experiments}/coverage/{{level}}.nc"
        self.scores = f"{experiments}/coverage.nc"

    def log(self, name: str) -> str:
        return f"{self.root}/logs/{name}.log"

    def record(self, log: str) -> str:
        """What the job with this log was run on."""
        return (
            f"{self.root}/work/records/{log.removeprefix(f'{self.root}/logs/')}".removesuffix("log")
            + "json"
        )

    def timing(self, name: str) -> str:
        return f"{self.root}/timings/{name}.tsv"
