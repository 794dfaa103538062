"""Rerun every job whose record under `output` does not match its settings, code and inputs.

Snakemake compares settings only while it has its own records in .snakemake/, and never looks at an
input that is older than the outputs. So each rule gets one more input, a file written just now,
whose date counts only if the job is out of date.
"""

import json
import uuid
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from fieldcal.data.files import write_text
from fieldcal.data.freshness import is_current
from fieldcal.pipeline.files import Files
from fieldcal.steps.job import leaves

NOW = str(Path(".snakemake", "fieldcal", "now"))


def _follow(rule: Any, files: Files, decides: bool) -> None:
    asking = False

    def record(wildcards: Any) -> str:
        return files.record(str(rule.expand_log(dict(wildcards.items()))[0]))

    def now(wildcards: Any) -> Any:
        nonlocal asking
        if asking or not decides:
            return ancient(NOW)
        known, asking = dict(wildcards.items()), True
        try:
            inputs = rule.expand_input(known)[0]
        finally:
            asking = False
        named = rule.params.files(wildcards, inputs, rule.expand_output(known)[0])
        command, read = rule.params.step(wildcards) + named, leaves(json.loads(named)["input"])
        return ancient(NOW) if is_current(record(wildcards), command, list(read)) else NOW

    rule.set_params(record=record)
    rule.set_input(now)


def follow_records(workflow: Any, files: Files) -> None:
    """Call this after the last rule. A cluster's jobs have been decided on already."""
    if workflow.is_main_process:
        write_text(NOW, uuid.uuid4().hex)
    for rule in workflow.rules:
        if rule.params.get("step"):
            _follow(rule, files, workflow.is_main_process)
