# What `inherit: false` puts in place of the example's own settings.
# Such a study must give ensemble.design, ensemble.fields, tracers, parameters, levels and priors.
ensemble: {years: null}
domain: {latitude: [-90, 90], max_depth: null}
emulator: {method: validated}
discrepancy: {method: structural}
sampler: {draws: auto}
projections: []
experiments: []
pseudo_observations: {parameter: "", truth: [], residual_values: [0]}
