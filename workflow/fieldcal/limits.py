"""The largest study that fieldcal accepts."""

RUNS = 2000
PARAMETERS = 50
COMPONENTS = 100
EXAMPLES = 500
# One field, such as an atlas; and all the runs of one tracer, land included.
FIELD_VALUES = 200_000_000
ENSEMBLE_VALUES = 1_000_000_000
KNOTS = 6000
# The learned discrepancy puts a knot on each of up to this many depth levels.
LEVEL_KNOTS = 16
