# The recommended methods, on the example. For your own study, copy `emulator` and `discrepancy`,
# with your own `examples` or none.
output: results/recommended
emulator: {method: validated}
discrepancy: {method: structural, examples: "example:model_errors.nc"}
experiments: [coverage]
