# The example's temperature and the strength of its AMOC together, by the recommended methods.
output: results/amoc_metric
emulator: {method: validated}
discrepancy: {method: structural, examples: "example:model_errors.nc"}
levels:
  - {name: 3d, components: 20, discrepancy_components: 200}
metrics:
  # The tolerance is the spread of this mean among the oceans with other physics.
  - {name: amoc, path: "example:series.nc", years: [2004, 2022], value: 17, sd: 1, tolerance: 2.5}
experiments: []
