"""The environment variables by which the command, the workflow and its jobs tell one another."""

# Show all of Snakemake's output.
FULL_OUTPUT = "FIELDCAL_FULL_OUTPUT"
# Jobs leave the terminal to the workflow.
QUIET_JOBS = "FIELDCAL_QUIET_JOBS"
# The folder that the command was typed in.
STARTED_IN = "FIELDCAL_STARTED_IN"
# `fieldcal iterate` started this workflow, and holds the lock on its results.
HOLDS_RESULTS = "FIELDCAL_HOLDS_RESULTS"
