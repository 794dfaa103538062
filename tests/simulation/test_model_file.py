"""Reading model.yaml and a design, and filling in a command and templates."""

import json
import subprocess
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldcal import InputError
from fieldcal.cli import main
from fieldcal.files.inputs.table import DesignSource
from fieldcal.simulation.design_values import read_design_values
from fieldcal.simulation.job import RunOrder, make_run
from fieldcal.simulation.model import filled_script, filled_template, read_model


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def settings_of(text):
    Path("design.csv").write_text(text)
    return read_design_values(DesignSource("design.csv", []))


def model_of(**keys):
    Path("model.yaml").write_text(yaml.safe_dump({"command": "true"} | keys))
    return read_model(Path("model.yaml"))


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from([*"a '\"`$\\;*{}()\n#é", "$(echo x)", "{x}"])).map("".join))
def test_the_shell_gets_any_text_as_it_is_within_any_quotes(text):
    command = "# it's a comment\nprintf '%s|' {x} \"<{x}>\" '<{x}>' \"it's\" {x}"
    printed = subprocess.check_output(["bash", "-c", filled_script(command, {"x": text})])
    assert printed.decode() == f"{text}|<{text}>|<{text}>|it's|{text}|"


def test_only_names_are_filled_in():
    text = '{"k": {1/k}} ${HOME} {a,b} {print $1} {{print}} {}'
    assert filled_template(text, {"1/k": 2}) == '{"k": 2} ${HOME} {a,b} {print $1} {print} {}'


def test_whole_numbers_are_whole_and_text_is_text():
    found = settings_of(
        "run,steps,rate,seed,scheme,purpose\n"
        "a,4.0,1e-5,12345678901234567891,'-upwind,tuned\nb,1e3,0.1234567890123,2,centred,settle\n"
    )
    assert json.dumps(found["a"]) == (
        '{"steps": 4, "rate": 1e-05, "seed": 12345678901234567891, "scheme": "-upwind"}'
    )
    assert (found["b"]["steps"], found["b"]["rate"]) == (1000, 0.1234567890123)
    assert settings_of("run;a\nx;0,5\ny;1,25\n") == {"x": {"a": 0.5}, "y": {"a": 1.25}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("run,a\nx,1\ny,\nz,2\n", "run y: a is '', not a number"),
        ("run,a\nx,1\ny,0.5.1\nz,2\n", "run y: a is '0.5.1'"),
        ("run,a\nx,1\ny,#DIV/0!\n", "run y: a is '#DIV/0!'"),
        ("run,a\n../x,1\ny,2\n", "cannot be a folder's"),
        ("run,a\nx,1\nx,2\n", "is repeated"),
    ],
)
def test_a_faulty_design_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        settings_of(text)


def test_requests_have_units():
    model = model_of(memory="1.5 GB", time="2d", threads=32)
    assert (model.megabytes, model.minutes, model.threads) == (1536, 2880, 32)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("threads: 2", "give the `command`"),
        ("command: {model_dir}/run.sh", "put quotes around"),
        ("command: x\ntemplate: [a]", "Did you mean templates?"),
        ("command: x\ncommand: y", "given twice"),
        # YAML reads this as 5400.
        ("command: x\ntime: 1:30:00", "with its unit"),
        ("command: x\nmemory: 4", "with its unit"),
        ("command: x\nthreads: 0", "1 or more"),
        ("command: x\ntemplates: [absent.nml]", "absent.nml cannot be read"),
        ("command: x\ntemplates: {../up: design.csv}", "not inside"),
        ("command: x\ntemplates: {setting.json: design.csv}", "is taken"),
        ("command: x {kgm}", "has {kgm}, but the names are K_gm"),
        ("command: x ${K_gm}", "has ${K_gm}, which is not filled in"),
        ("command: x {{ K_gm }}", "not filled in"),
        ("command: x {K_gm:.3f}", "not filled in"),
        ("command: x {threads}", "Rename the column"),
    ],
)
def test_a_faulty_model_is_refused_before_anything_is_written(text, message, capsys):
    Path("model.yaml").write_text(text)
    Path("design.csv").write_text("run,K_gm,threads\nx,1,1\ny,2,1\n")
    assert main(["simulate", "design.csv"]) == 1
    said = capsys.readouterr().err
    assert said.startswith("fieldcal: model.yaml: ")
    assert message in said
    assert not Path("runs").exists()


def test_a_run_starts_in_its_folder_beside_its_setting_and_templates():
    # A Fortran namelist, from a machine with another code page and other line ends.
    Path("ocean.nml").write_bytes(b"&mixing ! \xb0C\r\n  nsteps = {steps}, name = '{run}' /\r\n")
    Path("go.sh").write_text("#!/bin/sh\necho {rate} ${0##*/}\n")
    Path("go.sh").chmod(0o755)
    model = model_of(command="./go {threads}", templates={"in/data": "ocean.nml", "go": "go.sh"})
    run = Path("runs/a b").absolute()
    assert make_run(RunOrder(model, str(run), {"steps": 4, "rate": 1e-5}), 1)
    assert (run / "in/data").read_bytes() == b"&mixing ! \xb0C\r\n  nsteps = 4, name = 'a b' /\r\n"
    assert (run / "fieldcal.log").read_text() == "1e-05 go\n"
    assert json.loads((run / "setting.json").read_text()) == {"steps": 4, "rate": 1e-5}


@pytest.mark.parametrize(
    ("command", "state"),
    [
        ("false | cat", "failed"),
        ("false\ntrue", "failed"),
        ("ulimit -c 0; sh -c 'kill -SEGV $$'", "failed"),
        ("sh -c 'kill -KILL $$'", "started"),
        ("kill -TERM $$", "started"),
    ],
)
def test_a_crash_is_a_failure_and_a_kill_is_not(command, state):
    run = Path("runs/a").absolute()
    assert make_run(RunOrder(model_of(command=command), str(run), {}), 1) == (state == "failed")
    assert json.loads((run / "fieldcal.json").read_text())["state"] == state
