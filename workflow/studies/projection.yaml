# The study to quote for the AMOC: the recommended methods, with no parameter fixed.
output: results/projection
emulator: {method: validated}
discrepancy: {method: structural, examples: "example:model_errors.nc"}
parameters:
  - {name: K_bg, range: [0.05, 0.55], units: cm²/s}
  - {name: A_scl}
  - {name: C_s, units: K}
levels:
  - {name: 3d, components: 20, discrepancy_components: 200}
metrics:
  # The ocean's surface warmed by 0.88 °C (90%: 0.68 to 1.01): IPCC AR6 WGI, Summary for
  # Policymakers, A.1.2. `sd` is that range over 3.29. The tolerance is the spread of this warming
  # among the oceans with other physics.
  - name: warming
    path: example:series.nc
    variable: sst
    baseline: [1850, 1900]
    years: [2011, 2020]
    value: 0.88
    sd: 0.1
    tolerance: 0.05
experiments: []
