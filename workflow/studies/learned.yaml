# The example with the discrepancy learned from the observations.
output: results/learned
discrepancy: {method: learned}
experiments: []
