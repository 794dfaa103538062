from fieldcal.checks.listing import Listing
from fieldcal.checks.pseudo_observations import Recipe
from fieldcal.runner import internals, kept_runs, messages, opening, terminal
from fieldcal.runner.call import Call, leaves
from fieldcal.runner.rules import RuleSteps, any_of, nested, reading
from fieldcal.stages.allowed_settings import allowed_settings
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.study.outputs import fill

IS_MAIN = workflow.modifier.is_main_snakefile()
study = opening.study_or_exit(config, workflow.config_settings if IS_MAIN else None)
settings, sources, files = study.config, study.sources, study.files
step, listing = RuleSteps(workflow, study), Listing(study)
screen = terminal.take_over(workflow, step.expected) if IS_MAIN else None
say = messages.Messages(study, listing.skipped, list(listing.paper), screen)
DATA = ["observed"] if study.calibrates else []
DATA += ["pseudo"] if "pseudo_observations" in listing.experiments else []
DEFAULT = [files.default] if sources.defaults else []
METRICS = [files.metrics] if sources.metrics else []


def results(path):
    """Return a path inside the folder that the config names as `output`."""
    return files(path)


def allowed_by(restrictions):
    return Call(allowed_settings, {"design": files.design}, {"restrictions": restrictions})


def true_values(data):
    if data == "pseudo":
        return Allowed(Recipe.of(study).parameters(study.parameters))
    return allowed_by(study.prior_restrictions)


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
    figure=any_of(listing.drawable),
    number=any_of(listing.paper),


onstart:
    opening.exit_unless_writable(files.root)
    kept_runs.delete_if_forced(files.root, internals.forced_rules(workflow))
    say.start()


onsuccess:
    say.success(*internals.written_files(workflow))


onerror:
    say.failure(log)
