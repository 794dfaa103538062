"""What `runner/internals.py` takes from Snakemake's private parts is still there."""

import json
import textwrap

import pytest

from fieldcal import InputError
from fieldcal.common import paths
from fieldcal.runner import internals
from support import snakemake

PROBES = {
    "screen_handler": "assert internals.screen_handler() is not None",
    "rules_by_name": "assert list(internals.rules_by_name(rules)) == ['a']",
    "add_input": """
        internals.add_input(a, "config.yaml")
        assert list(a.input) == ["Snakefile", "config.yaml"]
    """,
    "hooks of the DAG": """
        import inspect
        names = {
            "update_needrun": ["self", "create_inventory"],
            "check_output_mtime": ["self", "job", "expanded_output"],
            "clean": ["self", "only_temp", "dryrun"],
        }
        for name, expected in names.items():
            assert list(inspect.signature(getattr(internals.DAG, name)).parameters) == expected
        assert "self.forcefiles.isdisjoint" in inspect.getsource(internals.DAG.update_needrun)
        assert "self._reason[job]" in inspect.getsource(internals.DAG.reason)
    """,
    "the reason of a job that is up to date": """
        reason = internals._UpToDate()
        reason.updated_input.add("newer")
        reason.params_changed = reason.input_changed = reason.code_changed = True
        assert not reason
        reason.updated_input_run.add("about to be made")
        assert reason
    """,
    "allow_angle_brackets": """
        internals.allow_angle_brackets(a.workflow)
        assert a.workflow.pathvars.apply("<b>x") == "<b>x"
        assert a.workflow.pathvars.apply("<logs>/x") == "logs/x"
    """,
    "replace_params": """
        internals.replace_params(a, {"new": 2})
        assert dict(a.params.items()) == {"new": 2}
    """,
    "set_log_and_timings": """
        internals.set_log_and_timings(a, "a.log", "a.tsv")
        assert (list(a.log), a.benchmark) == (["a.log"], "a.tsv")
    """,
    "set_defaults": """
        internals.set_defaults(a, 5, "env.yaml", {"mem_mb": 1, "runtime": 9})
        assert (a.priority, a.conda_env) == (5, "env.yaml")
        assert (a.resources["mem_mb"].value, a.resources["runtime"].value) == (7, 9)
    """,
    "written_files": """
        import inspect
        assert isinstance(internals.DAG.finished_jobs, property)
        assert "self.targetjobs = " in inspect.getsource(internals.DAG.__init__)
    """,
    "log_causes_of_groups": """
        import inspect
        names = list(inspect.signature(internals.GroupJob.log_error).parameters)
        assert names[:3] == ["self", "msg", "aux_logs"]
    """,
}
SNAKEFILE = """
from fieldcal.runner import internals

rule a:
    input: "Snakefile"
    output: "out"
    params: old=1
    resources: mem_mb=7
    shell: "true"

for name, probe in config["probes"].items():
    try:
        exec(probe, {"internals": internals, "rules": rules, "a": rules.a.rule})
    except Exception as error:
        print(f"broken: {name} ({error!r})")
"""


def test_this_version_of_snakemake_has_them_all(tmp_path):
    probes = {name: textwrap.dedent(text) for name, text in PROBES.items()}
    (tmp_path / "config.yaml").write_text(json.dumps({"probes": probes}))
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    shown = snakemake(tmp_path, "--list-rules", snakefile="Snakefile")
    if broken := [line for line in shown.splitlines() if line.startswith("broken: ")]:
        pytest.fail(
            "Snakemake has changed; mend these in runner/internals.py:\n" + "\n".join(broken)
        )


def test_options_are_read_with_their_profile():
    parsed = internals.parsed_options(["--profile", str(paths.PROFILES / "pbs")])
    assert (parsed.executor, parsed.latency_wait) == ("cluster-generic", 60)
    assert parsed.cluster_generic_submit_cmd.startswith("qsub")
    with pytest.raises(InputError, match="unrecognized arguments: --nonesuch"):
        internals.parsed_options(["--nonesuch"])


@pytest.mark.parametrize(
    ("options", "expected"), [((), "None"), (("--max-jobs-per-timespan", "7/1s"), "7")]
)
def test_only_the_default_rate_limit_is_dropped(tmp_path, options, expected):
    (tmp_path / "config.yaml").write_text("{}")
    (tmp_path / "Snakefile").write_text(
        textwrap.dedent("""
            from fieldcal.runner import internals
            onstart:
                internals.drop_default_rate_limit(workflow)
                limit = workflow.scheduler.job_rate_limiter
                print("limit:", limit and limit.max_jobs)
            rule a:
                output: touch("out")
        """)
    )
    assert f"limit: {expected}\n" in snakemake(tmp_path, *options, snakefile="Snakefile")
    assert (tmp_path / "out").exists()
