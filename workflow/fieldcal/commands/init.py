"""`fieldcal init`: write a study."""

import argparse
import logging

from fieldcal.common.errors import InputError
from fieldcal.common.threads import one_thread
from fieldcal.drafting.draft import Draft
from fieldcal.drafting.keys import InitRequest, stated_keys
from fieldcal.drafting.writing import refuse_existing, removed_on_failure, write_draft, write_study
from fieldcal.files.cf.source import located


def _flags_for(setting: str) -> str:
    """How `init` is told a key that a message asks for under some part of the config."""
    section = setting.partition(".")[0]
    if section in ("metrics", "projections"):
        return f"--set {section}.NAME.KEY=VALUE or --set ensemble.KEY=VALUE"
    if section in ("ensemble", "--targets"):
        return "--set ensemble.KEY=VALUE, and the parameters with --parameters YAML"
    return "--grid PATH, --set KEY=VALUE or --set observed.KEY=VALUE"


def init(arguments: argparse.Namespace) -> None:
    """Write the example's study, the paper's, or one drafted from the user's files."""
    flags = "observed", "default", "variable", "observed_variable", "grid"
    describes_fields = any(getattr(arguments, flag) for flag in flags)
    has_runs = arguments.fields or arguments.metrics
    if bool(arguments.metrics) != bool(arguments.targets):
        raise InputError("Give --metrics and --targets together.")
    describes_study = arguments.design or arguments.parameters or arguments.set or arguments.project
    if not (describes_study or has_runs or describes_fields):
        write_study(arguments.folder, arguments.paper)
        return
    lacks_fields = not arguments.fields and (describes_fields or not arguments.metrics)
    if arguments.paper or not arguments.design or lacks_fields:
        raise InputError(
            "A study of your own files takes both --design and --fields, and no --paper; or, for "
            "metrics alone, just --design, --metrics and --targets."
        )

    refuse_existing(arguments.folder)
    # `fieldcal check` gives the warnings that hold for the study as it is written.
    logging.getLogger("fieldcal").addHandler(logging.NullHandler())
    asked = InitRequest(
        located(arguments.design),
        arguments.fields and located(arguments.fields),
        arguments.observed and located(arguments.observed),
        arguments.variable,
        arguments.observed_variable,
        arguments.default and located(arguments.default),
        list(map(located, arguments.grid)),
        stated_keys(arguments.set),
        arguments.metrics and located(arguments.metrics),
        arguments.targets and located(arguments.targets),
        arguments.parameters and located(arguments.parameters),
        arguments.sheet,
        arguments.all_runs,
        arguments.project,
    )
    try:
        with one_thread(), removed_on_failure(arguments.folder):
            draft = Draft(asked, arguments.folder)
    except InputError as error:
        if error.setting:
            raise InputError(
                f"{error}\nFor `fieldcal init`, give a setting as {_flags_for(error.setting)}."
            ) from error
        raise
    for warning in draft.warnings:
        print(f"WARNING: {warning}")
    for note in draft.notes:
        print(note)
    write_draft(arguments.folder, draft.settings, draft.reasons)
