from fieldcal.analysis import model_runs
from fieldcal.analysis.additions import drift, error_samples
from fieldcal.files.inputs.metrics import metric_values
from fieldcal.tuning import default_run

COARSENED = [each for each in sources.fields if each.coarsen]


rule box_weights:
    """Compute the weights that coarsen the runs, for input larger than `ensemble.batch_gb`."""
    input:
        **reading(*COARSENED, listed=False, hashed=False),
    output:
        ready=results("work/reduced/weights/ready.txt"),
    params:
        sources=COARSENED,
    shell:
        step(model_runs.box_weights, needs="box_weights")


rule reduce:
    """Take the time means of one batch of runs, for input larger than `ensemble.batch_gb`."""
    input:
        unpack(lambda w: reading(*study.batches[w.batch].files, listed=False, hashed=False)),
        [results("work/reduced/weights/ready.txt")] if COARSENED else [],
    output:
        done=files.batch,
    params:
        batch=lambda w: study.batches[w.batch],
    shell:
        step(model_runs.reduce, needs="reduce")


rule drift:
    """Compare the runs' trend with their spread, if they are averaged over several years."""
    input:
        **reading(*sources.observed_at_hand),
        overviews=files.overviews,
        observed=files.observations,
    output:
        drifts=files.drift,
    params:
        sources=sources.observed,
    shell:
        step(drift.drift, needs="regrid")


rule examples:
    """Read the samples of model error, for the structural discrepancy."""
    input:
        **reading(*(sources.examples.tracers if sources.examples else [])),
        means=files.means,
        observed=files.observations,
    output:
        examples=files.examples,
    params:
        source=sources.examples,
    shell:
        step(error_samples.error_samples, needs="ensemble")


rule metrics:
    """Read each run's metrics, which are single numbers with a target."""
    input:
        study.batches_for(sources.metrics_in_files),
        **reading(*(each.source for each in sources.metrics)),
        design=files.design,
    output:
        metrics=results("work/metrics.nc"),
    params:
        sources=sources.metrics,
    shell:
        step(metric_values, needs="series")


rule default_run:
    """Read the model's default run, against which tuning is measured."""
    input:
        **reading(*sources.defaults),
        observed=files.observations,
    output:
        default=results("work/tuning/default.nc"),
    params:
        sources=sources.defaults,
    shell:
        step(default_run.default_run, needs="regrid")
