# The defaults of a study of your own runs, in place of the example's settings.
# Such a study gives ensemble.design, parameters, and its tracers or metrics.
# Unless it gives levels and priors too, they are chosen from its runs and observations.
ensemble: {years: null}
domain: {latitude: [-90, 90], max_depth: null}
regridding: renormalised
emulator: {method: validated}
discrepancy: {method: structural}
sampler: {draws: auto}
projections: []
experiments: []
pseudo_observations: {parameter: "", truth: [], residual_values: [0]}
