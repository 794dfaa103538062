"""What all rules share, so that each says only its inputs, outputs, settings and step.

Snakemake goes by dates and paths, which a copy or an upgrade changes, and it compares settings only
while it has its own records in .snakemake/. So each job's record under `output` decides instead
whether the job is out of date.
"""

import inspect
import json
import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Iterable
from dataclasses import asdict, is_dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from snakemake.settings.types import DeploymentMethod

from fieldcal.common import call, paths
from fieldcal.common.call import Call, calls_in
from fieldcal.common.code import code_hashes
from fieldcal.files.outputs.writing import cannot_write, digest, size_of, write_text
from fieldcal.files.patterns import files_behind, matching_files, pieces
from fieldcal.runner import internals, resources
from fieldcal.runner.freshness import why_stale
from fieldcal.runner.job import output_kinds
from fieldcal.study.outputs import OUTCOMES, REDUCED
from fieldcal.study.study import Study

JOBS = Path(".snakemake", "fieldcal", "jobs")
CAPTIONS = JOBS.with_name("captions")
_READ = "read:"
# The priority of the steps that lead to an answer.
BEFORE_THE_CHECKS = 5
# The most bytes behind a pattern that get checksums: of the model's output, and of anything else.
HASHED_RUNS, HASHED_OTHERS = 32e6, 2e9
# Otherwise glibc hands a sampler's scratch arrays back to the system after every step.
_KEEP_MEMORY = "MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TOP_PAD_=67108864"
READING_RULES = {"reduce", "ensemble", "metrics", "projection_series"}


def any_of(names: Iterable[str]) -> str:
    """Return a wildcard constraint that matches just these names."""
    return "|".join(map(re.escape, names)) or "(?!)"


@cache
def _is_hashed(pattern: str, most_bytes: float) -> bool:
    """Whether a pattern's files are small enough for checksums. Others go by their status."""
    size = 0
    for path in matching_files(pattern).values():
        size += sum(map(size_of, pieces(path)))
        if size > most_bytes:
            return False
    return True


def reading(*sources: Any, listed: bool = True, hashed: bool = True) -> dict[str, list[str]]:
    """Inputs that the step opens itself, such as the runs. Its job is given only their patterns.

    Snakemake is told of the files if they are `listed` and small. It would take braces in a name
    for wildcards, but the job's record covers those too.
    """
    inputs = {}
    for source in sources:
        most_bytes = HASHED_RUNS if getattr(source, "store", "") else HASHED_OTHERS
        for pattern in (*source.paths_by_wave, *getattr(source, "grid", [])):
            years = getattr(source, "periods", []) if "*" in pattern else []
            is_hashed = hashed and (not listed or _is_hashed(pattern, most_bytes))
            files = sorted(files_behind(pattern, years)) if listed and is_hashed else []
            inputs[_READ + json.dumps([pattern, years, is_hashed])] = [
                x for x in files if not re.search("[{}]", x)
            ]
    return inputs


def nested(**trees: Any) -> dict[str, Any]:
    """Inputs in dicts, which Snakemake lacks, under names such as posteriors/observed/3d."""
    flat: dict[str, Any] = {}
    for name, tree in trees.items():
        is_nested = isinstance(tree, dict) and tree
        flat |= nested(**{f"{name}/{k}": v for k, v in tree.items()}) if is_nested else {name: tree}
    return flat


def _tree(inputs: Any) -> call.Tree:
    tree: call.Tree = {}
    for name, value in inputs.items():
        if not name.startswith(_READ):
            *parents, last = name.split("/")
            branch = tree
            for parent in parents:
                branch = branch.setdefault(parent, {})
            branch[last] = value
    return tree


def _as_comment(function: Callable[..., Any]) -> str:
    """Return a shell comment that shows a step's call, for Snakemake's report to give as code."""
    file = Path(inspect.getfile(function)).relative_to(paths.PACKAGE.parent)
    inputs, settings = (", ".join(call.parameters(function, each)) for each in (False, True))
    return "\n".join(
        [
            f"# This rule calls the Python function `{function.__name__}`, in workflow/{file}.",
            f"#   Inputs:   {inputs or 'none'}",
            f"#   Settings: {settings or 'none'}",
        ]
    )


def code_of(call: Call) -> dict[str, str]:
    """Return a digest of each of the package's files that a job with this call may run."""
    modules = {each.function.__module__ for each in calls_in(call)}
    return code_hashes("fieldcal.runner.job", *sorted(modules))


def _plain(value: Any) -> Any:
    if isinstance(value, Call):
        name = f"{value.function.__module__}:{value.function.__name__}"
        return {"$call": name, "inputs": value.inputs, "settings": value.settings}
    return (
        asdict(value) if is_dataclass(value) and not isinstance(value, type) else value.model_dump()
    )


def as_json(value: Any) -> str:
    """Return settings and paths as JSON, in which they reach a job as text."""
    return json.dumps(value, default=_plain)


def _kept(text: str, folder: Path, ending: str) -> str:
    """Write a text to a file that is named by its content, and return that file's path."""
    path = folder / f"{digest(text, 12)}.{ending}"
    if not path.exists():
        try:
            write_text(str(path), text)
        except OSError as error:
            sys.exit(f"fieldcal: {cannot_write(error) or error}")
    return str(path)


def caption_file(caption: str) -> str:
    """Return a template that gives one output its caption in Snakemake's own report."""
    as_literal = json.dumps(caption, ensure_ascii=False)
    return _kept("{{ " + as_literal + " }}", CAPTIONS.absolute(), "rst")


def forget_reduced_runs(root: str, is_dry_run: bool = False) -> None:
    """Remove all that is kept under an output folder, and say so."""
    folder = Path(root, REDUCED)
    if folder.exists():
        print(f"{'Would delete' if is_dry_run else 'Deleting'} {folder}")
        if not is_dry_run:
            shutil.rmtree(folder)


def forget_reduced_runs_if_forced(root: str, forced_rules: set[str]) -> None:
    """Have the runs read again, if a rule that reads them is forced."""
    if forced_rules & READING_RULES:
        forget_reduced_runs(root)


class _Step:
    """One rule, with what its function needs."""

    def __init__(self, rule: Any, function: Callable[..., Any], name: str, root: str) -> None:
        self.rule, self.function = rule, function
        self.params = dict(rule.params.items())
        first = ["data", "level", *sorted(rule.wildcard_names)]
        wildcards = sorted(rule.wildcard_names, key=first.index)
        self.wildcards = [each for each in wildcards if each in call.parameters(function, True)]
        named = {each.split("/")[0] for each in rule.input.keys() if not each.startswith(_READ)}  # noqa: SIM118
        call.check_arguments(function, named, [*self.params, *self.wildcards])
        outputs = list(rule.output.keys())
        call.check_names(function, "output", outputs, output_kinds(function) or {outputs[0]: True})
        filled_in = "_".join(f"{{{each}}}" for each in wildcards)
        self.label = f"{name}/{filled_in}" if wildcards else name
        self.root = root

    def _setting(self, name: str, wildcards: Any) -> Any:
        given = self.params[name]
        return given(wildcards) if callable(given) else given

    def _settings(self, wildcards: Any) -> dict[str, Any]:
        given = {name: self._setting(name, wildcards) for name in self.params}
        return {name: wildcards[name] for name in self.wildcards} | given

    def _description(self, wildcards: Any, input: Any, output: Any) -> str:
        """All that a job is told, as JSON."""
        read = {
            name.removeprefix(_READ): listed
            for name, listed in input.items()
            if name.startswith(_READ)
        }
        opened_by_step, label = set(call.leaves(read)), self.label.format(**wildcards)
        of_step = call.Call(self.function, _tree(input), self._settings(wildcards))
        return as_json(
            {
                "call": of_step,
                "code": code_of(of_step),
                "inputs": [path for path in dict.fromkeys(input) if path not in opened_by_step],
                "read": [json.loads(each) for each in read],
                "outputs": dict(output.items()),
                "record": f"{self.root}/work/records/{label}.json",
                "outcome": f"{self.root}/{OUTCOMES}/{label}.json",
            }
        )

    def _job_file(self, wildcards: Any, input: Any, output: Any) -> str:
        """Write a job's description, and return its path.

        It is named by its content, so that a dry run cannot change a job that waits in a queue.
        """
        text, label = self._description(wildcards, input, output), self.label.format(**wildcards)
        return _kept(text, JOBS / digest(self.root, 4) / label, "json")

    def why_stale(self, job: Any) -> str | None:
        """Return what has changed since a job made its outputs; None if it has made none yet."""
        if not any(map(os.path.exists, job.output)):
            return None
        return why_stale(json.loads(self._description(job.wildcards, job.input, job.output)))

    def _shown(self, name: str) -> Callable[[Any], str]:
        def text(wildcards: Any) -> str:
            value = self._setting(name, wildcards)
            return value if isinstance(value, str) else as_json(value)

        return text

    def complete(self, requests: dict[str, Any], launcher: str) -> None:
        """Add what the rule leaves unsaid."""
        rule = self.rule
        # Snakemake would take braces in a user's text for wildcards, and compare objects by repr.
        as_text = {name: self._shown(name) for name in self.params}
        of_command = {"launcher": lambda wildcards: launcher, "job": self._job_file}
        internals.replace_params(rule, as_text | of_command)
        internals.add_input(rule, lambda wildcards: call.files_in(self._settings(wildcards)))
        log, timings = f"{self.root}/logs/{self.label}.log", f"{self.root}/timings/{self.label}.tsv"
        internals.set_log_and_timings(rule, log, timings)
        package = self.function.__module__.split(".")[1]
        conda = str(paths.ROOT / "envs" / "fieldcal.yaml")
        priority = 0 if package in ("experiments", "report") else BEFORE_THE_CHECKS
        internals.set_defaults(rule, priority, conda, requests)


class RuleSteps:
    """`shell: step(function)` in each rule, and `step.complete(...)` after the last."""

    def __init__(self, workflow: Any, study: Study) -> None:
        self.workflow, self.requests = workflow, resources.requests(study)
        internals.allow_angle_brackets(workflow)
        self.seconds = resources.expected_seconds(study)
        self.steps: dict[str, tuple[Callable[..., Any], str]] = {}
        # The seconds that a job of each rule is likely to take, once they are all complete.
        self.expected: dict[str, float] = {}
        conda = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
        python = "python" if conda else shlex.quote(sys.executable)
        launch = shlex.quote(str(Path(__file__).with_name("launch.py")))
        self.launcher = f"{_KEEP_MEMORY} {python} -P {launch}"

    def __call__(self, function: Callable[..., Any], needs: str = "small") -> str:
        """Return the shell command that runs a step.

        `needs` is a kind of job in `runner.resources`.
        """
        command = (
            f"{_as_comment(function)}\nFIELDCAL_THREADS={{threads}} {{params.launcher}} "
            f"{function.__module__}.{function.__name__} {{params.job:q}} {{log:q}}"
        )
        self.steps[command] = function, needs
        return command

    def complete(self, rules: Any, root: str) -> None:
        """Check each rule's names against its function, and add all that it leaves unsaid."""
        by_rule: dict[str, _Step] = {}
        for name, rule in internals.rules_by_name(rules).items():
            # Of a module, only the rules in use have a command.
            if rule.shellcmd not in self.steps:
                continue
            if not str(rule.output[0]).startswith(root):
                sys.exit("fieldcal: as a module it takes no `prefix`. Set `output` in its config.")
            function, needs = self.steps[rule.shellcmd]
            self.expected[rule.name] = self.seconds[needs]
            by_rule[rule.name] = _Step(rule, function, name, root)
            by_rule[rule.name].complete(self.requests(needs), self.launcher)

        def is_ours(job: Any) -> bool:
            return job.rule.name in by_rule

        internals.ignore_clock_skew(is_ours)
        # A cluster's jobs have been decided on already.
        if self.workflow.is_main_process:
            internals.rerun_stale_jobs(
                lambda job: by_rule[job.rule.name].why_stale(job) if is_ours(job) else None
            )
            internals.after_deleting_all_output(partial(forget_reduced_runs, root))
