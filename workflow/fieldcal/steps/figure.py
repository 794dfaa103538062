"""Draw one figure. Its function's annotations say how to load each input."""

import importlib
from typing import get_type_hints

from fieldcal.data.files import replacing
from fieldcal.labels import Labels
from fieldcal.plots import style
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    module, name = job.settings["function"].split(".")
    draw = getattr(importlib.import_module(f"fieldcal.plots.{module}"), name)
    kinds = get_type_hints(draw)
    loaded = {key: job.load(key, kinds[key]) for key in job.input}
    given = {key: job.setting(key, kinds[key]) for key in kinds if key in job.settings}
    with style.journal():
        figure = draw(**loaded, **given)
        style.add_title(figure, job.settings["title"], job.setting("labels", Labels))
        for ending, path in job.output.items():
            with replacing(path) as partial:
                style.save(figure, partial, ending)
