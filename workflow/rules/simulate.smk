# A workflow of its own, which `fieldcal simulate` starts. Its outputs are only receipts.
import sys

from fieldcal.runner import internals

CALL = config["call"]


onstart:
    internals.drop_default_rate_limit(workflow)


wildcard_constraints:
    number=r"\d+",


rule all:
    """Make every model run of this call."""
    input:
        expand("{call}/{number}.ended", call=CALL, number=range(config["runs"])),


rule simulate:
    """Run the model once, at one row of the design."""
    input:
        CALL + "/{number}.json",
    output:
        touch(CALL + "/{number}.ended"),
    priority: lambda wildcards: config["runs"] - int(wildcards.number)
    retries: config["retries"]
    threads: config["threads"]
    resources:
        mem_mb=lambda wildcards, attempt: config["megabytes"] * 2 ** (attempt - 1),
        runtime=lambda wildcards, attempt: config["minutes"] * 2 ** (attempt - 1),
    params:
        python=lambda wildcards: sys.executable,
    shell:
        "{params.python:q} -P -m fieldcal.simulation.job {input} {threads}"
