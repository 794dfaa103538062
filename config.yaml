# The example study, which follows the paper. docs/configuration.md has all the keys.
# Your own file is merged over this one: mappings key by key, lists whole. A study of your own runs
# takes none of the example's data or methods: its defaults are in workflow/studies/blank.yaml.
# Relative paths start at the working directory; example:NAME is a file bundled with fieldcal.
inherit: auto                 # from this example; auto is false once `ensemble.design` is your own
output: results
seed: 2014

ensemble:
  name: null                  # for titles; by default taken from the files
  design: example:design.csv  # a row a run: an optional `run` column, then parameters
  fields: example:fields.nc   # one file with a run dimension, or a pattern: runs/{run}/ocean_*.nc
  metrics: null               # a table of the runs' metrics, or a file each: runs/{run}/metrics.json
  default: null               # the default run's output, which tuning measures against
  model: null                 # such as nemo or icon, if its files are not recognised
  grid: null                  # the model's grid or mesh file, where the fields need one
  coarsen: null               # degrees: average each run over boxes of this size as it is read
  batch_gb: 1                 # larger input is read in parallel jobs, and `check` reads a sample
  years: [1955, 2006]         # averaged, where fields have a time axis; null averages all of it
  exclude: []                 # names of runs to leave out
  failed: []                  # those that crashed: left out too, and new runs keep away from them
  trusted: []                 # runs to keep even though their output looks like a crash
  keep: {}                    # the rows to keep of the tables, such as {scenario: ssp585}
  sample: null                # so many of the design's rows, at random
  ignore_columns: []          # columns of the design that are not parameters
  match: null                 # name or position, if it is unclear how runs match the rows
  sheet: null                 # of a workbook; by default the one that names the parameters
  decimal: null               # "." or ",", if the design's numbers are ambiguous

# levitus is bundled; woa09, woa13, woa18 and woa23 are downloaded. Or your own files:
# {temperature: {path: t.nc, variable: t_an}, salinity: {path: s.nc, variable: s_an}}
atlas: levitus
potential_temperature: unesco  # or teos10
regridding: centres           # the paper's rule; or renormalised (recommended); or cell_means
weights: auto                 # of cells in the fit: equal, area or volume; auto is area on an uneven mesh
download:
  mirror: https://www.ncei.noaa.gov/data/oceans/woa/
  cache: null                 # a folder; by default fieldcal in your user cache
  retries: 3
  timeout: 60                 # seconds without an answer
  verify: true                # check checksums

tracers:
  - {variable: temp, observed: potential_temperature}
  # - {variable: salinity, observed: salinity}
  # - {variable: temp, observed: {path: obs.nc, variable: theta}}  # any field, compared as it is

# One number a run, with what it should be: a column of ensemble.metrics, or from netCDF.
metrics: []
  # - {name: amoc, path: example:series.nc, years: [2004, 2022], value: 17, sd: 1, tolerance: 2.5}

# Later waves of runs, beside the ensemble's.
waves: []
  # - {design: wave2.csv, fields: wave2.nc, metrics: wave2_metrics.csv}

domain:
  latitude: [-80, 60]
  max_depth: 3000             # m; null for no limit
  years: null                 # for fields that are plain series

# Every column of the design. A free parameter's prior is uniform, log_uniform, or normal
# (with mean and sd) cut to its range. Figures and experiments follow the first free one.
parameters:
  - {name: K_bg, range: [0.05, 0.55], units: cm²/s}
  - {name: A_scl, fixed: 1.0}
  - {name: C_s, fixed: 3.819, units: K}
  # - {name: steps, range: [1, 8], integer: true}   # or values: [1, 2, 4, 8]
constraints: []               # such as low < high, or a + 2 * b <= 1

# 1d is each depth's mean, 2d the zonal mean, 3d the field unaggregated, whatever its dimensions.
# `components` is a count, or a fraction of the ensemble's variance such as 0.99.
levels:
  - {name: 1d, components: 5, discrepancy_components: 5}
  - {name: 2d, components: 10, discrepancy_components: 20}
  - {name: 3d, components: 20, discrepancy_components: 200}

emulator:
  method: paper               # or validated (recommended): its intervals cover left-out runs

discrepancy:
  method: paper               # or learned; or structural (recommended), for errors of physics
  examples: null              # known model errors or other models' fields: example:model_errors.nc
  surface_range: 4800         # km
  depth_range: 3000           # m
  time_range: 30              # years, for plain series
  knots: {lat: 10, lon: 10, depth: 8, time: 20}
  # What the learned method tries: multiples of the ranges, and shares of discrepancy_components.
  surface_factors: [0.25, 0.5, 1, 2]
  depth_factors: [0.037, 0.111, 0.333, 1]
  rank_fractions: [0.25, 0.5, 1]

# kappa_d ~ IG(a_nu, b_nu) and sigma2 ~ IG(a_z, b_z); the shapes are 2 unless given.
priors:
  - {name: prior1, b_nu: 2, b_z: 2}
  - {name: prior2, b_nu: 2, b_z: 100}
  - {name: prior3, b_nu: 100, b_z: 2}
  - {name: prior4, b_nu: 100, b_z: 100}

sampler:
  method: auto                # metropolis, as in the paper; auto is hamiltonian from 3 free parameters
  draws: 25000                # kept, over all chains; or auto, to go on until converged
  max_draws: 200000           # the most that auto makes
  chains: 20
  warmup: 500                 # sweeps of each chain
  max_thinning: 20
  sill_shape: 5               # of each emulator sill's inverse-gamma prior
  max_rhat: 1.01              # beyond these two, the chains have not converged, and the run stops
  min_ess: 400

# The mean over `future` minus the mean over `baseline`, of a series in every run. [] for none.
projections:
  - name: amoc_change
    label: AMOC change
    path: example:series.nc
    variable: amoc
    baseline: [1970, 1999]
    future: [2070, 2099]
    examples: example:other_physics.nc  # of its error; or `error: SD`; or neither, for the model's own

next_runs: 10                 # the size of the next wave
history_matching:
  cutoff: 3                   # a setting of more implausibility is ruled out
  nth: 1                      # by the largest among the targets; or by the second or third
failures:
  max_chance: 0.1             # no setting is proposed that is more likely to fail
  in_calibration: false       # whether such settings are ruled out as true values too

# [] runs none. One that a study cannot support is skipped, with the reason.
experiments:
  [cross_validation, pseudo_observations, subsampling, robustness, separable, cost, coverage]
cross_validation: {fraction: 0.1, splits: 50}
pseudo_observations:
  parameter: K_bg
  truth: [{name: K_bg, value: 0.2}, {name: A_scl, value: 1.5}, {name: C_s, value: 3.976}]
  residual_values: [0.1, 0.2, 0.3]
subsampling: {cells: 1300, repeats: 10}
robustness:
  components: {1d: 10, 2d: 20, 3d: 30}
  discrepancy_components: {1d: 8, 2d: 30, 3d: 300}
coverage:
  parameter: null             # by default the first free one
  truths: 5                   # left-out values
  errors: 24                  # model errors added to each
  others: fixed               # the other free parameters: fixed at the truth, or free
