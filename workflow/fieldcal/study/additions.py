"""The modules of `fieldcal.checks`, in the order in which the report shows them."""

# Every study has these.
CHECKS = (
    "curve",
    "learning",
    "freed",
    "comparison",
    "misfit",
    "waves",
    "history_matching",
    "ranges",
    "emulator_intervals",
    "sobol",
)
# Of those, a study of metrics alone has only these.
WITHOUT_FIELDS = ("curve", "learning", "waves", "history_matching", "sobol")
# A study lists those that it wants. All but the last are the paper's.
EXPERIMENTS = (
    "pseudo_observations",
    "subsampling",
    "robustness",
    "separable",
    "cross_validation",
    "cost",
    "coverage",
)
