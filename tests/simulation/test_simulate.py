"""`fieldcal simulate` never wastes a run, and never passes off an unfinished one."""

import os
import shutil
import signal
import subprocess
import time

import pytest

from fieldcal.common import paths
from stand_in_model import StandInModel
from support import BIN

WAIT = "import time\n(home / 'waits').touch()\nwhile (home / 'hold').exists(): time.sleep(0.05)"
HELD = "while [ {run} = r2 -a ! -e go ]; do sleep 0.05; done"


@pytest.fixture
def model(tmp_path):
    folder = tmp_path / "it's a {model} $(x)"
    folder.mkdir()
    return StandInModel(folder)


def start_until_held(model):
    """Start a design of three, whose second run waits once it has written its output."""
    model.design(0.1, 0.2, 0.3)
    model.also("r2", WAIT)
    (model.folder / "hold").touch()
    words = [BIN / "fieldcal", "simulate", "design.csv", "--cores", "1"]
    running = subprocess.Popen(
        words,
        cwd=model.folder,
        start_new_session=True,
        # Tests that are started in the background inherit an ignored interrupt.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (model.folder / "waits").exists():
        assert running.poll() is None
        time.sleep(0.05)
    return running


@pytest.mark.slow
def test_a_failure_is_recorded_and_nothing_is_run_twice(model):
    model.design(0.1, 0.95, 0.3)
    assert "3 runs would start" in model.simulate("--dry-run")
    assert not (model.folder / "runs").exists()
    shown = model.simulate()
    assert "2 runs finished, and 1 failed: r2." in shown
    assert "[3/3]" in shown
    assert "the ocean boiled" in (model.folder / "runs/r2/fieldcal.log").read_text()
    before = model.files()
    model.describe(memory="8GB", time="3h", threads=2)
    model.design(0.1, 0.95, 0.3, 0.4)
    assert "1 run would start" in model.simulate("-n")
    model.simulate("--forceall")
    assert sorted(model.calls) == ["r1", "r2", "r3", "r4"]
    assert before.items() <= model.files().items()


@pytest.mark.slow
def test_snakemake_cannot_delete_a_run(model):
    model.design(0.1)
    model.simulate()
    before = model.files()
    model.design(0.1, 0.2)
    assert "1 run did not end (r2)" in model.simulate("--delete-all-output", ok=False)
    assert before.items() <= model.files().items()


@pytest.mark.parametrize("version", [5, 6])
def test_a_run_of_an_earlier_release_is_not_repeated(model, version):
    (model.folder / "ocean.py").write_text("pass\n")
    (model.folder / "ocean.nml").write_text("a = {a}\n")
    model.describe(templates=["ocean.nml"])
    model.design(0.1)
    (model.folder / "runs/r1").mkdir(parents=True)
    shutil.copy(paths.ROOT / f"tests/formats/{version}/fieldcal.json", model.folder / "runs/r1")
    assert "0 runs would start" in model.simulate("--dry-run")


@pytest.mark.slow
def test_other_settings_and_other_models_are_not_mixed(model):
    model.design(0.1)
    model.simulate()
    before = model.files()
    model.design(0.2)
    assert "a was 0.1, and the design now has 0.2" in model.simulate(ok=False)
    model.design(0.5, first=2)
    (model.folder / "runs/r2").mkdir()
    (model.folder / "runs/r2/mine.nc").touch()
    assert "r2 already, which fieldcal did not run" in model.simulate(ok=False)
    (model.folder / "runs/r2/mine.nc").unlink()
    with (model.folder / "ocean.py").open("a") as script:
        script.write("# Only a comment.\n")
    assert "the program ocean.py changed since the run r1" in model.simulate(ok=False)
    assert (model.calls, model.files()) == (["r1"], before)
    model.simulate("--same-model")
    assert "0 runs to start" in model.simulate()
    model.describe(command="true")
    assert "the command, the program ocean.py changed" in model.simulate("-n", ok=False)


@pytest.mark.slow
def test_a_wrong_command_stops_early_and_is_no_evidence(model):
    model.design(*[0.5] * 12)
    (model.folder / "broken").touch()
    shown = model.simulate("--cores", "1", ok=False)
    assert "the first 4 runs all failed" in shown
    assert "    the ocean boiled" in shown
    assert len(model.calls) < 8
    (model.folder / "broken").unlink()
    assert "12 runs finished." in model.simulate()
    assert (model.folder / "runs/.fieldcal/attempts/r1/1/fieldcal.log").exists()


@pytest.mark.slow
def test_first_runs_that_truly_fail_do_not_block_the_rest(model):
    model.design(*[0.95] * 9, 0.5)
    model.simulate("--cores", "1", ok=False)
    assert "1 run finished, and 9 failed" in model.simulate("--keep-going")
    assert "0 runs would start" in model.simulate("-n")


@pytest.mark.slow
def test_a_killed_run_is_tried_again(model):
    model.design(0.1, 0.2)
    model.also("r1", "if (home / 'calls').read_text().count('r1') < 2: os.kill(os.getpid(), 9)")
    model.also("r2", "os.kill(os.getpid(), 9)")
    assert "r2 was killed each time" in model.simulate(ok=False)
    assert sorted(model.calls) == ["r1"] * 2 + ["r2"] * 3
    assert (model.state("r1"), model.state("r2")) == ("finished", "started")


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_after_a_kill_no_half_written_run_is_read_and_the_rest_go_on(model, number):
    running = start_until_held(model)
    os.killpg(running.pid, number)
    assert running.wait(60)
    (model.folder / "hold").unlink()
    assert [model.state(f"r{n}") for n in (1, 2, 3)] == ["finished", "started", "waiting"]
    (model.folder / "targets.csv").write_text("metric,value,sd\nsum,2.5,0.1\n")
    model.design(0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, name="more.csv")
    files = "--design", "more.csv", "--metrics", "runs/{run}/metrics.json"
    shown = model.fieldcal("init", "study", *files, "--targets", "targets.csv", ok=False)
    assert "the run r2, r3 has not ended" in shown
    model.simulate()
    assert sorted(model.calls) == ["r1", "r2", "r2", "r3"]


@pytest.mark.slow
def test_a_run_that_outlives_the_command_is_waited_for_and_not_repeated(model):
    first = start_until_held(model)
    first.kill()
    first.wait()
    words = [BIN / "fieldcal", "simulate", "design.csv", "--cores", "2"]
    with subprocess.Popen(words, cwd=model.folder) as second:
        while model.state("r3") != "finished":
            assert second.poll() is None
            time.sleep(0.05)
        (model.folder / "hold").unlink()
        assert second.wait(60) == 0
    assert sorted(model.calls) == ["r1", "r2", "r3"]


@pytest.mark.slow
@pytest.mark.parametrize("moved", [".", "runs"])
def test_a_folder_that_is_renamed_is_not_made_anew(model, moved):
    model.describe(command="echo {run} >> {model_dir}/calls\necho {a} {b} > out\n" + HELD)
    model.design(0.1, 0.2, 0.3)
    old = (model.folder / moved).resolve()
    words = [BIN / "fieldcal", "simulate", "design.csv", "--cores", "1"]
    with subprocess.Popen(words, cwd=model.folder, stderr=subprocess.PIPE, text=True) as running:
        while not (model.folder / "runs/r2/out").exists():
            assert running.poll() is None
            time.sleep(0.05)
        new = old.rename(old.with_name("renamed"))
        (next(new.rglob("r2")) / "go").touch()
        assert "was moved, renamed or deleted" in running.communicate(timeout=60)[1]
    assert not old.exists()
    new.rename(old)
    assert "1 run to start" in model.simulate()
    assert model.calls == ["r1", "r2", "r3"]


@pytest.mark.slow
def test_runs_that_wrote_nothing_are_made_again_once_the_template_is_right(model):
    model.describe(command="grep -q 'step = 600' input && echo 1 > out\ntrue", templates=["input"])
    (model.folder / "input").write_text("{a} {b} step = 0")
    model.design(*[0.5] * 8)
    shown = model.simulate("--cores", "1", ok=False)
    assert "r1/fieldcal.log ends" in shown
    assert "ended with status 0, but it wrote no file" in shown
    (model.folder / "input").write_text("{a} {b} step = 600")
    assert "8 runs finished." in model.simulate()


@pytest.mark.slow
def test_a_fault_of_the_set_up_stops_the_runs_and_counts_against_none(model):
    (model.folder / "restart").write_text("18")
    model.describe(command="ln -s {model_dir}/restart .\necho {a} {b} | tee out restart")
    model.design(*[0.5] * 8)
    assert "restart changed while the model ran" in model.simulate("--cores", "1", ok=False)
    states = [model.state(f"r{number}") for number in range(1, 9)]
    assert states[0] == "started"
    assert set(states[3:]) == {"waiting"}
    model.describe(command="cp {model_dir}/restart .\necho {a} {b} | tee out restart")
    assert "8 runs finished." in model.simulate()


@pytest.mark.slow
def test_a_killed_run_holds_up_none_of_those_that_wait_for_their_turn(model):
    model.describe(command="echo {a} {b} > out\n[ {run} != r1 ] || kill -KILL $PPID")
    model.design(*[0.5] * 20)
    assert "1 run did not end (r1)" in model.simulate("--cores", "1", ok=False)
    assert model.state("r20") == "finished"
