from snakemake.settings.types import DeploymentMethod

from fieldcal.pipeline import messages, reruns
from fieldcal.pipeline.commands import digest, files_as, shell_command, step
from fieldcal.pipeline.figures import catalogue
from fieldcal.pipeline.files import fill
from fieldcal.pipeline.flow import Flow, any_of, files_of
from fieldcal.pipeline.resources import requests
from fieldcal.steps.job import leaves

study = messages.study_or_exit(config, workflow.config_settings.configfiles)
settings = study.config
flow = Flow(study)
files = flow.files
figures = catalogue(flow)
needs = requests(study)

ENVIRONMENT = "../../envs/fieldcal.yaml"
STEP = shell_command(DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method)


report: "../report/workflow.rst"


wildcard_constraints:
    level="1d|2d|3d",
    data="observed|pseudo|alternative",
    quantity="temperature|salinity",
    covariance="squared_exponential|exponential",
    component=r"\d+",
    prior=any_of(study.priors),
    name=any_of(study.projections),
    figure=any_of(figures),


onstart:
    messages.announce(flow)


onsuccess:
    messages.print_result(flow)


onerror:
    messages.print_errors(flow)
