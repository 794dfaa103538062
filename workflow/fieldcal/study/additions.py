"""The modules that add a part to the report, in the order in which it shows them."""

# Every study has these.
PARTS = (
    "answers.curve",
    "answers.learning",
    "checks.freed",
    "checks.comparison",
    "checks.misfit",
    "answers.waves",
    "answers.history_matching",
    "answers.failed_runs",
    "checks.ranges",
    "checks.emulator_intervals",
    "checks.sobol",
)
# Of those, a study of metrics alone has only these.
WITHOUT_FIELDS = (
    "answers.curve",
    "answers.learning",
    "answers.waves",
    "answers.history_matching",
    "answers.failed_runs",
    "checks.sobol",
)
# These show a posterior, which a study lacks if no metric of it has a stated error.
OF_THE_POSTERIOR = ("answers.curve", "answers.learning")
# A study lists those that it wants, which are all in `checks`. All but the last are the paper's.
EXPERIMENTS = (
    "pseudo_observations",
    "subsampling",
    "robustness",
    "separable",
    "cross_validation",
    "cost",
    "coverage",
)
