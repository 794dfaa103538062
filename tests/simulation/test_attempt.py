"""One attempt at a run: whether it has finished, and what it may touch."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import yaml

from fieldcal.cli import main
from fieldcal.files.inputs.run_folders import read_record
from fieldcal.files.inputs.table import DesignSource
from fieldcal.simulation.design_values import read_design_values
from fieldcal.simulation.job import set_aside
from fieldcal.simulation.launching import Launch, Round
from fieldcal.simulation.ledger import Ledger
from fieldcal.simulation.model import read_model

RUN = Path("runs/a")
COPY = "cp {model_dir}/control/* .\n"
HOLD = "touch started\nuntil [ -e {model_dir}/go ]; do sleep 0.05; done\n"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """A folder with a template, and a control run that is a day old."""
    monkeypatch.chdir(tmp_path)
    Path("input.nml").write_text("drag = {drag}\nrestart = F\n")
    Path("control").mkdir()
    for name, text in {"topography": "4000\n", "out.txt": "amoc 18\n"}.items():
        Path("control", name).write_text(text)
        os.utime(Path("control", name), (time.time() - 86400,) * 2)


def job_of(command, design="run,drag\na,2.0\n", patience=0.3, same_model=False, **keys):
    """Return the command of the job that makes a design's first run."""
    keys = {"command": command, "templates": ["input.nml"]} | keys
    Path("model.yaml").write_text(yaml.safe_dump(keys))
    Path("design.csv").write_text(design)
    model, rows = read_model(Path("model.yaml")), read_design_values(DesignSource("design.csv", []))
    ledger, run = Ledger(Path("runs"), rows, model, same_model), next(iter(rows))
    ledger.enter(run)
    batch = Round(ledger, Launch([], "local", patience), {run: model.request})
    batch.write_orders()
    return [sys.executable, "-m", "fieldcal.simulation.job", batch.folder / "0.json", "1"]


def attempt(command, **keys):
    ended = subprocess.run(job_of(command, **keys), capture_output=True, text=True)
    assert not ended.stderr
    return read_record(RUN)


def held(command):
    """Start an attempt whose command has HOLD in it, and return its process once that waits."""
    job = subprocess.Popen(job_of(command))
    while not (RUN / "started").exists():
        assert job.poll() is None
        time.sleep(0.02)
    return job


def test_a_run_starts_in_its_folder_beside_its_setting_and_templates():
    # A Fortran namelist, from a machine with another code page and other line ends.
    Path("ocean.nml").write_bytes(
        b"&mixing ! \xb0C\r\n  drag = {drag}, name = '{run}.{start}' /\r\n"
    )
    Path("go.sh").write_text("#!/bin/sh\necho {rate} ${0##*/} $OMP_NUM_THREADS\n")
    Path("go.sh").chmod(0o755)
    templates = {"in/data": "ocean.nml", "go": "go.sh"}
    design = "run,drag,rate,start\na,2.0,1.0e-5,0051\n"
    record = attempt("./go", templates=templates, design=design, outputs=["fieldcal.log"])
    assert (record.state, record.warnings) == ("finished", [])
    filled = b"&mixing ! \xb0C\r\n  drag = 2.0, name = 'a.0051' /\r\n"
    assert (RUN / "in/data").read_bytes() == filled
    assert (RUN / "fieldcal.log").read_text() == "1.0e-5 go 1\n"
    setting = yaml.safe_load((RUN / "setting.json").read_text())
    assert repr(setting) == "{'drag': 2.0, 'rate': 1e-05, 'start': '0051'}"


@pytest.mark.parametrize(
    ("command", "state", "cause"),
    [
        ("exit 3", "failed", None),
        ("ulimit -c 0; sh -c 'kill -SEGV $$'", "failed", None),
        ("sh -c 'kill -KILL $$'", "started", "killed"),
        ("kill -TERM $$", "started", "killed"),
        ("trap 'exit 0' TERM; kill -TERM $PPID; sleep 5 & wait", "started", "killed"),
    ],
)
def test_a_crash_is_a_failure_and_a_kill_is_not(command, state, cause):
    record = attempt("echo 1 > out.txt\n" + command)
    assert (record.state, record.cause) == (state, cause)


@pytest.mark.parametrize(
    "command",
    [
        "echo ABNORMAL END",
        "true > out.txt",
        "cp -p {model_dir}/control/* .",
        "cp -r {model_dir}/control/. .",
        "cp ../../control/* .",
        "ln -s {model_dir}/control/* .",
        "ln {model_dir}/control/* .",
        "tar -C {model_dir}/control -c . | tar -x",
        "sh {model_dir}/stage.sh",
    ],
)
def test_a_run_that_only_copied_files_in_has_failed(command):
    Path("stage.sh").write_text('cp "$(dirname "$0")"/control/* .\n')
    record = attempt(command)
    assert (record.state, record.exit_status, record.reason) == ("failed", 0, "it wrote no file")


@pytest.mark.parametrize(
    ("command", "outputs", "reason"),
    [
        (COPY + "echo stop > log", ["out.txt"], "it did not write out.txt"),
        (COPY + "echo amoc 17 > out.txt", ["out.txt"], ""),
        (COPY + "sleep 0.3; echo amoc 18 > out.txt", ["out.txt"], ""),
        ("echo 1 > a_1.nc", ["{run}_*.nc", "ice.nc"], "it did not write ice.nc"),
        ("true", ["*.nml"], "it did not write *.nml"),
        ("mkdir store; echo 1 > store/chunk", ["store"], ""),
        ("echo 1 > {model_dir}/a.txt", ["{model_dir}/{run}.txt"], ""),
    ],
)
def test_each_output_must_have_been_written_by_the_run(command, outputs, reason):
    record = attempt(command, outputs=outputs)
    assert (record.state, record.reason) == ("failed" if reason else "finished", reason)


@pytest.mark.parametrize(
    ("command", "state"), [("true", "failed"), ("echo done >> input.nml", "finished")]
)
def test_a_template_is_a_result_only_if_edited_however_its_name_is_spelt(command, state):
    templates = {"./input.nml": "input.nml"}
    assert attempt(command, templates=templates, outputs=["*.nml"]).state == state


def test_an_output_that_a_file_server_shows_late_is_waited_for():
    with subprocess.Popen(job_of("echo 1 > unseen", outputs=["out.txt"], patience=60)):
        while not (RUN / "unseen").exists():
            time.sleep(0.02)
        time.sleep(0.6)
        (RUN / "unseen").rename(RUN / "out.txt")
    assert read_record(RUN).state == "finished"


def test_a_study_does_not_read_a_file_that_was_only_copied_in(capsys):
    lines = [f"r{n},{n / 10}\n" for n in range(1, 8)]
    command = COPY + "echo ran > log\n[ {run} = r7 ] || echo amoc {drag} > out.txt"
    for line in lines:
        subprocess.run(job_of(command, "run,drag\n" + line), check=True)
    Path("design.csv").write_text("run,drag\n" + "".join(lines))
    Path("targets.csv").write_text("name,value,sd\namoc,0.3,0.1\n")
    files = [
        "--design",
        "design.csv",
        "--metrics",
        "runs/{run}/out.txt",
        "--targets",
        "targets.csv",
    ]
    assert main(["init", "study", *files]) == 0
    assert "whose output was only copied in" in capsys.readouterr().out
    assert yaml.safe_load(Path("study/config.yaml").read_text())["ensemble"]["failed"] == ["r7"]

    Path("runs/r5/out.txt").write_text("year 2001\namoc 0.2\nyear 2002\namoc 0.3\n")
    assert main(["check", "study"]) == 1
    assert "amoc is repeated in the file of the run r5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("echo drag = 1 > input.nml", "input.nml no longer had the run's parameter values"),
        ("echo {} > setting.json", "setting.json no longer had"),
        ("ln -s {model_dir}/control/topography t; echo 1 > t", "topography changed"),
        ("ln -s ../../control c; echo 1 >> c/topography", "topography changed"),
        ("ln {model_dir}/control/topography t; echo 1 > t", "control/topography changed"),
        ("ln ../../con''trol/topography t; echo 1 > t", "changed while the model ran"),
        ("echo 1 | tee {model_dir}/control/topography", "topography changed"),
        ("echo 1 | tee ../../control/topography", "topography changed"),
        ("awk 'BEGIN { while (1) print }' | head -n 1", "status 141"),
        ("while true; do echo 1 >> out.txt; sleep 0.05; done &", "still at work"),
        ("(while kill -0 $$; do sleep 0.1; done; sleep 0.1; exit 1) &", "then failed"),
    ],
)
def test_a_fault_of_the_set_up_is_neither_a_result_nor_a_failure(command, words):
    record = attempt("echo 1 > out.txt\n" + command, patience=1)
    assert (record.state, record.cause) == ("started", "set-up")
    assert words in record.reason


def test_no_job_starts_its_run_after_a_fault_of_the_set_up():
    command = "ln -s {model_dir}/control/topography t; echo {drag} >> t"
    job = job_of(command)
    assert subprocess.run(job).returncode == 1
    job_of(command)
    assert subprocess.run(job).returncode == 0
    assert read_record(RUN).state == "waiting"
    assert Path("control/topography").read_text() == "4000\n2.0\n"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("sed -i 's/= F/= T/' input.nml", "has edited the template input.nml"),
        ("echo 1 | tee -a {model_dir}/control/topography", "topography changed"),
        ("cd {model_dir}/control; echo 1 > topography", "topography changed"),
        ("echo 1 >> {model_dir}/control/topography", ""),
        ("touch {model_dir}/control/topography", ""),
        ("echo 1 > {model_dir}/new; ln -s {model_dir}/new .", ""),
    ],
)
def test_other_edits_draw_at_most_a_warning(command, words):
    record = attempt("echo 1 > out.txt\n" + command)
    assert record.state == "finished"
    assert [words in each for each in record.warnings] == ([True] if words else [])


def test_the_user_can_vouch_for_a_shared_file():
    command = "echo 1 | tee out.txt {model_dir}/control/topography"
    assert attempt(command, same_model=True).state == "finished"


@pytest.mark.parametrize(
    ("ending", "state"), [("true", "finished"), ("false", "failed"), ("kill -KILL $$", "started")]
)
def test_no_process_outlives_its_run(ending, state):
    record = attempt("env -i setsid sleep 600 & echo $! > pid\n" + ending)
    assert record.state == state
    assert not psutil.pid_exists(int((RUN / "pid").read_text()))


def test_a_program_in_the_background_may_end_its_work():
    assert attempt("(sleep 0.5; echo 1 > out.txt) &", patience=60).state == "finished"


def test_a_copy_of_an_earlier_run_replaces_neither_the_script_nor_the_record():
    attempt("echo amoc 9 > out.txt" + " " * 200 + "\necho amoc 9 > out.txt")
    shutil.move(RUN, "spinup")
    job = held("cp -r {model_dir}/spinup/. .\n" + HOLD + "echo amoc {drag} > out.txt")
    assert json.loads((RUN / "fieldcal.json").read_text())["state"] == "finished"
    assert read_record(RUN).state == "started"
    Path("go").touch()
    assert job.wait() == 0
    assert (RUN / "out.txt").read_text() == "amoc 2.0\n"
    assert "spinup" in (RUN / "fieldcal.sh").read_text()
    assert not list(RUN.glob(".*"))


def test_an_earlier_run_that_is_linked_in_is_left_as_it_was():
    attempt("echo 9 > restart", design="run,drag\na,9\n")
    shutil.move(RUN, "spinup")
    before = {path: path.read_bytes() for path in Path("spinup").iterdir()}
    record = attempt("ln -sf {model_dir}/spinup/* .\necho {drag} > out.txt", templates=[])
    assert (record.state, record.copied) == ("finished", ["input.nml", "restart"])
    assert {path: path.read_bytes() for path in before} == before


def test_a_second_job_leaves_a_run_alone_though_no_lock_holds():
    first = held(HOLD + "echo 1 >> out.txt")
    shutil.rmtree("runs/.fieldcal/locks")
    subprocess.run(first.args, check=True, timeout=60)
    Path("go").touch()
    assert first.wait() == 0
    assert (RUN / "out.txt").read_text() == "1\n"


def test_an_attempt_that_was_replaced_stops_and_writes_only_its_own_record():
    first = held(HOLD + "echo 1 > out.txt")
    set_aside(RUN)
    job_of("true")
    assert first.wait(60) == 1
    assert read_record(RUN).state == "waiting"
    assert read_record(Path("runs/.fieldcal/attempts/a/1")).cause == "killed"
