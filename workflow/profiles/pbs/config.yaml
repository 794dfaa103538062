# snakemake --profile workflow/profiles/pbs, or fieldcal run --pbs. See docs/cluster.md.
executor: cluster-generic
# Snakemake adds the job's script.
cluster-generic-submit-cmd: >-
  qsub -V -N fieldcal -j oe -o .snakemake/log/ {resources.pbs_options}
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime={resources.runtime}:00
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: qdel
max-status-checks-per-second: 1
jobs: 50
# The most that one submission asks for: this many grouped jobs run side by side.
cores: 8
local-cores: 2
retries: 2
latency-wait: 60
rerun-incomplete: true

# Set your own here or on the command line, such as '-A my-project -q standard'.
default-resources:
  pbs_options: "''"

groups:
  - design=prepare
  - ensemble=prepare
  - potential_temperature=prepare
  - regrid=prepare
  - mask=prepare
  - drift=prepare
  - examples=prepare
  - aggregate=prepare
  - principal_components=prepare
  - projection_series=prepare
  - projection_emulator=prepare
  - pseudo_observations=prepare
  - fit=fit
  - discrepancy=discrepancy
  - calibrate=calibrate
  - project=project
  - check_fit=check
  - check_emulator=check
  - learned_vectors=check
  - check_ranges=check
  - set_free=check
  - sobol=check
  - history_matching=check
  - best_fit=check
  - curve_emulator=check
  - curve=check
  - stored_emulator=check
  - labelled_components=check
  - cross_validation=experiment
  - subsampling=experiment
  - robustness=experiment
  - separable=experiment
  - figures_data=figure
  - figures_paper=figure
  - figures_calibration=figure
  - figures_traces=figure
  - figures_tuning=figure
  - figures_checks=figure
  - figures_pseudo_observations=figure
  - figures_subsampling=figure
  - figures_robustness=figure
  - figures_separable=figure
  - figures_cross_validation=figure
  - figures_cost=figure
  - figures_coverage=figure
group-components:
  - fit=16
  - discrepancy=6
  - calibrate=8
  - project=8
  - check=16
  - experiment=8
  - figure=32
