"""The largest study that fieldcal accepts."""

TABLE_ROWS = 300_000
RUNS = 2000
PARAMETERS = 50
COMPONENTS = 100
EXAMPLES = 500
METRICS = 100
# One field, such as an atlas; and all the runs of one field, land included.
FIELD_VALUES = 200_000_000
# Of a map. Even if it is coarsened, all their places are held.
COLUMNS = 200_000_000
ENSEMBLE_VALUES = 2_500_000_000
KNOTS = 6000
TIME_KNOTS = 500
FACTORS = 20
DRAWS = 5_000_000
CHAINS = 500
WARMUP = 100_000
# Of thinning, splits, truths and the like.
REPEATS = 1000
RETRIES = 100
# The numbers that a sampler or an experiment holds at once.
HELD_VALUES = 200_000_000
# The learned discrepancy puts a knot on each of up to this many depth levels.
LEVEL_KNOTS = 16
