"""Whether 95% intervals cover a known truth when the model is wrong, and the files that say."""

CASES, SCORES = "work/experiments/coverage/{level}.nc", "work/experiments/coverage.nc"
TABLES = {
    "table": "coverage.csv",
    "made_up": "coverage_cases.csv",
    "physics": "coverage_physics_cases.csv",
}
SOLVED = "work/experiments/coverage/{level}_draws.nc"
QUANTITY_SCORES = "work/experiments/coverage_quantities.nc"
QUANTITY_TABLES = {"table": "coverage_quantities.csv", "cases": "coverage_quantity_cases.csv"}
