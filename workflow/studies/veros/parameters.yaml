parameters:
  - {name: K_gm_0, range: [300, 2500], units: m²/s}                             # eddy diffusivity
  - {name: kappaH_min, range: [1.0e-5, 2.0e-4], prior: log_uniform, units: m²/s}  # vertical mixing
  - {name: r_bot, range: [5.0e-6, 5.0e-5], prior: log_uniform, units: 1/s}      # bottom friction
  - {name: viscosity, range: [0.5, 2]}                                          # crashes when high
