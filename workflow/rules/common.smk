from fieldcal.checks.listing import Listing
from fieldcal.runner import messages
from fieldcal.runner.call import leaves
from fieldcal.runner.resources import requests
from fieldcal.runner.rules import Steps, any_of, nested, reading
from fieldcal.study.outputs import fill

IS_MAIN = workflow.modifier.is_main_snakefile()
study = messages.study_or_exit(config, workflow.config_settings.configfiles if IS_MAIN else [])
settings, sources, files = study.config, study.sources, study.files
step, listing = Steps(workflow, requests(study)), Listing(study)
DATA = ["observed", *["pseudo"] * ("pseudo_observations" in listing.experiments)]


def fits(level):
    count = study.levels[level].components
    if count < 1:
        count = int(Path(checkpoints.count_components.get(level=level).output[0]).read_text())
    return [fill(files.fit, level=level, component=n + 1) for n in range(int(count))]


report: "../report/workflow.rst"


wildcard_constraints:
    level="1d|2d|3d",
    data="observed|pseudo|alternative",
    quantity="temperature|salinity",
    component=r"\d+",
    prior=any_of(files.priors),
    name=any_of(files.projections),
    figure=any_of(listing.figures),


onstart:
    messages.announce(study, listing.skipped)


onsuccess:
    messages.print_result(files)


onerror:
    messages.print_errors(files)
