import gc

# Looking for garbage among all that Snakemake has imported would take a fifth of the start.
gc.freeze()
gc.set_threshold(200_000)

from fieldcal.common.call import leaves
from fieldcal.experiments.pseudo_observations import Recipe
from fieldcal.runner import cluster, internals, messages, opening, terminal
from fieldcal.runner.listing import Listing
from fieldcal.runner.rules import RuleSteps, any_of, forget_reduced_runs_if_forced, nested, reading
from fieldcal.study.outputs import fill

IS_MAIN = workflow.modifier.is_main_snakefile()
study = opening.study_or_exit(config, workflow.config_settings if IS_MAIN else None)
settings, sources, files = study.config, study.sources, study.files
if workflow.is_main_process and not workflow.output_settings.dryrun:
    opening.exit_if_iterating(files.root)
step, listing = RuleSteps(workflow, study), Listing(study)
screen = terminal.take_over(workflow, step.expected) if IS_MAIN else None
say = messages.Messages(study, listing.skipped, list(listing.paper), screen)
DATA = ["observed"] if study.calibrates else []
DATA += ["pseudo"] if "pseudo_observations" in listing.experiments else []
DEFAULT = [files("work/tuning/default.nc")] if sources.defaults else []
METRICS = [files("work/metrics.nc")] if sources.metrics else []


def results(path):
    """Return a path inside the folder that the config names as `output`."""
    return files(path)


def problem_inputs(level, learned_vectors=()):
    """Return the files of a calibration, for an experiment or a check that varies it."""
    return nested(
        inputs={
            "design": results("work/design.nc"),
            "basis": results(f"pca/{level}.nc"),
            "processes": results(f"emulators/{level}.nc"),
            "observed": results("observations.nc"),
            "examples": study.examples(),
            "metrics": study.metric_likelihood(),
            "learned_vectors": learned_vectors,
        }
    )


def prior_restrictions(data):
    """Return the parameters' priors and constraints, for the real or the pseudo-observations."""
    restrictions = study.prior_restrictions
    return Recipe.of(study).restricted(restrictions) if data == "pseudo" else restrictions


def each_component(path, level):
    """Return a path for each of an aggregation's components, which a checkpoint may count."""
    count = study.levels[level].components
    if count < 1:
        count = int(Path(checkpoints.count_components.get(level=level).output[0]).read_text())
    return [fill(path, level=level, component=n + 1) for n in range(int(count))]


def only_if(is_possible, paths, otherwise):
    """Return a target's inputs. Where the study has none, asking for the target says why."""
    return paths if is_possible else lambda wildcards: sys.exit(f"fieldcal: {otherwise}")


report: "../report/workflow.rst"


wildcard_constraints:
    level="1d|2d|3d",
    data="observed|pseudo|alternative",
    quantity="temperature|salinity",
    component=r"\d+",
    batch="[0-9a-f]+",
    part=r"\d+",
    prior=any_of(files.priors),
    name=any_of(files.projections),
    number=any_of(listing.paper),


onstart:
    opening.exit_unless_writable(files.root)
    forget_reduced_runs_if_forced(files.root, internals.forced_rules(workflow))
    internals.drop_default_rate_limit(workflow)
    if internals.submits_jobs(workflow):
        cluster.wrap_scheduler()
    say.start()


onsuccess:
    say.success(*internals.written_files(workflow))


onerror:
    say.failure(log)
