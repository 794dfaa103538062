# The study of Chang, Haran, Olson and Keller (2014), for someone who has its 250 UVic runs
# (Sriver et al. 2012). fieldcal cannot supply them. docs/paper.md lists the files that it needs.
inherit: true  # for the experiments, which the example sets as the paper does
output: results/uvic

ensemble:
  name: UVic
  design: uvic/design.csv
  fields: uvic/{run}/tavg.nc
  years: [1955, 2006]

atlas: woa09
potential_temperature: unesco
regridding: centres
tracers:
  - {variable: O_temp, observed: potential_temperature}
domain: {latitude: [-80, 60], max_depth: 3000}

parameters:
  - {name: K_bg, range: [0.05, 0.55], units: cm²/s}
  - {name: A_scl, fixed: 1.0}
  - {name: C_s, fixed: 3.819, units: K}

levels:
  - {name: 1d, components: 5, discrepancy_components: 5}
  - {name: 2d, components: 10, discrepancy_components: 20}
  - {name: 3d, components: 20, discrepancy_components: 200}
emulator: {method: paper}
discrepancy: {method: paper, surface_range: 4800, depth_range: 3000}

priors:
  - {name: prior1, b_nu: 2, b_z: 2}
  - {name: prior2, b_nu: 2, b_z: 100}
  - {name: prior3, b_nu: 100, b_z: 2}
  - {name: prior4, b_nu: 100, b_z: 100}
sampler: {draws: 25000}
projections:
  - name: amoc_change
    label: AMOC change
    path: uvic/{run}/tsi.nc
    variable: O_motmax
    baseline: [1970, 1999]
    future: [2070, 2099]
