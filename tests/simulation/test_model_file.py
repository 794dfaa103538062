"""Reading model.yaml and a design, and making sure that each value reaches the model."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml

from fieldcal import InputError
from fieldcal.cli import main
from fieldcal.files.inputs.design_table import read_design
from fieldcal.files.inputs.run_folders import RunRecord
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.outputs.writing import csv_line
from fieldcal.simulation.design_values import read_design_values
from fieldcal.simulation.filling import filled_template
from fieldcal.simulation.model import changed_parts, read_model
from fieldcal.stats.priors import Parameter
from fieldcal.tuning.optimum import values_by_name


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(text):
    Path("design.csv").write_text(text)
    return read_design_values(DesignSource("design.csv", []))


def model_of(**keys):
    Path("model.yaml").write_text(yaml.safe_dump({"command": "true"} | keys))
    return read_model(Path("model.yaml"))


def test_only_names_are_filled_in():
    text = '{"k": {1/k}} ${HOME} {a,b} {print $1} {{print}} {}'
    assert filled_template(text, {"1/k": "2"}) == '{"k": 2} ${HOME} {a,b} {print $1} {print} {}'


@pytest.mark.parametrize(
    ("typed", "written", "in_json"),
    [
        (["1.5", "2.0"], ["1.5", "2.0"], [1.5, 2.0]),
        (["4.0", "8.0"], ["4.0", "8.0"], [4.0, 8.0]),
        (["1.0e-5", "2.50E-05"], ["1.0e-5", "2.50E-05"], [1e-5, 2.5e-5]),
        (["1.d-5", ".5"], ["1.d-5", ".5"], [1e-5, 0.5]),
        (["0051", "1001"], ["0051", "1001"], ["0051", "1001"]),
        (
            ["-4", "12345678901234567891"],
            ["-4", "12345678901234567891"],
            [-4, 12345678901234567891],
        ),
        (["1.5", "2"], ["1.5", "2.0"], [1.5, 2.0]),
        (["0,50", "1.200,5"], ["0.50", "1200.5"], [0.5, 1200.5]),
        (["\u22120.10 m", "2.0 m"], ["-0.10", "2.0"], [-0.1, 2.0]),
        (["'-upwind", "centred"], ["-upwind", "centred"], ["-upwind", "centred"]),
    ],
)
def test_a_value_is_written_as_the_design_has_it(typed, written, in_json):
    rows = rows_of(f"run;x;purpose\na;{typed[0]};tuned\nb;{typed[1]};tuned\n").values()
    assert [row.written for row in rows] == [{"x": each} for each in written]
    assert repr([json.loads(row.as_json())["x"] for row in rows]) == repr(in_json)


def test_a_workbook_gives_reals_a_point_and_whole_numbers_none():
    book = openpyxl.Workbook()
    for line in (["run", "drag", "rate", "steps"], ["a", 1.5, 1e-5, 4], ["b", 2.0, 2.5e-5, 8]):
        book.active.append(line)
    book.save("design.xlsx")
    rows = read_design_values(DesignSource("design.xlsx", []))
    assert rows["a"].written == {"drag": "1.5", "rate": "1.0e-05", "steps": "4"}
    assert rows["b"].written == {"drag": "2.0", "rate": "2.5e-05", "steps": "8"}


def test_a_first_design_keeps_a_point_in_reals_alone():
    Path("ranges.yaml").write_text(
        "mixing: [0.1, 1]\nlayers: {range: [2, 9], integer: true}\norder: {values: [2, 4]}\n"
        "drag: {values: [1.0, 2.0]}\nrate: {fixed: 1.0e-5}\nsteps: {fixed: 100}\n"
    )
    assert main(["design", "ranges.yaml", "--runs", "12"]) == 0
    table = pd.read_csv("design.csv", dtype=str)
    assert set(table.layers) <= set("23456789")
    assert [set(table[name]) for name in ("order", "drag", "rate", "steps")] == [
        {"2", "4"},
        {"1.0", "2.0"},
        {"1.0e-05"},
        {"100"},
    ]


def test_a_later_design_writes_each_column_as_the_first_did():
    Path("design.csv").write_text("run,mixing,order,drag,steps\na,0.5,2,2.0,100\nb,1.0,4,2.0,100\n")
    design = read_design(DesignSource("design.csv", ["mixing", "order", "drag", "steps"]))
    parameters = [Parameter("mixing", 0, 1), Parameter("order", 2, 4, values=(2.0, 4.0))]
    setting = values_by_name(design, parameters, np.array([1.0, 4.0]))
    assert csv_line(setting.values(), is_design=True) == "1.0,4,2.0,100\n"


def test_what_release_1_3_0_recorded_is_still_the_same_run_and_model():
    (row,) = rows_of("run,drag,start,rate\na,2.0,0051,1.0e-5\n").values()
    recorded = RunRecord("finished", {"drag": 2, "start": 51, "rate": 1e-5})
    assert recorded.differences(row.setting) == []
    Path("my model.sh").touch()
    now = model_of(command='bash "{model_dir}/my model.sh"').fingerprint()
    assert changed_parts({"the command": now["the command"]}, now) == []


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ('bash "{model_dir}/my model.sh" {x}', "my model.sh"),
        ("bash {model_dir}/'my model.sh'>log", "my model.sh"),
        ("bash {model_dir}/my\\ model.sh; true", "my model.sh"),
        ('{python} "{model_dir}"/océan(2).py {model_dir}/absent.py', "océan(2).py"),
        ("bash {model_dir}/go_{scheme}.sh", "go_upwind.sh"),
    ],
)
def test_an_edited_program_is_noticed_whatever_its_name(command, name):
    Path(name).write_text("one")
    before = model_of(command=command).fingerprint()
    Path(name).write_text("two")
    assert changed_parts(before, model_of(command=command).fingerprint()) == [f"the program {name}"]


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
        rows_of(text)


def test_requests_have_units():
    request = model_of(memory="1.5 GB", time="2d", threads=32).request
    assert (request.megabytes, request.minutes, request.threads) == (1536, 2880, 32)


def test_only_what_ran_out_is_raised_and_only_to_the_limit():
    request = model_of(memory="200GB", time="24h", max_time="36h").request
    assert request.with_more("memory") == request
    longer = request.with_more("time")
    assert (longer.megabytes, longer.minutes) == (200 * 1024, 36 * 60)
    assert longer.with_more("time") == longer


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
        ("command: x {K_gm} {K_gm:10.4f}", "has {K_gm:10.4f}, which is not filled in"),
        ("command: x {threads}", "Rename the column"),
        ("command: x\nnodes: 2", "at least as many `tasks`"),
        ("command: x\ntime: 2h\nmax_time: 1h", "`max_time` is less than `time`"),
        ("command: x\noutputs: [1]", "give `outputs` as"),
        ("command: x\noutputs: ['{name}.nc']", "`outputs` has {name}"),
        ("command: x {K_gm} 'y", "Bash cannot read the command"),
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


@pytest.mark.parametrize(
    ("drag", "message"),
    [
        ("drag = 2.0", "would never be given drag"),
        ("drag = 2.0 ! was {drag}", "would never be given drag"),
        ("#drag = {drag}\ndrag = 2.0", "would never be given drag"),
        ("drag = <drag>", "has <drag>, which is not filled in"),
        ("drag = @drag@", "has @drag@, which is not filled in"),
        ("! {drag}\ndrag = ${drag}", "has ${drag}, which is not filled in"),
        ("# {drag}\n{drag:10.4f}", "has {drag:10.4f}, which is not filled in"),
        ("drag = {drag} ! as in <drag>", None),
        ("#define DRAG {drag}", None),
        ("<drag>{drag}</drag>", None),
        ("drag={drag}; echo ${drag:-1}", None),
        ("values = 'setting.json'", None),
    ],
)
def test_each_parameter_must_reach_the_model(drag, message, capsys):
    Path("input.nml").write_text("mixing = {mixing}\n" + drag)
    Path("design.csv").write_text("run,mixing,drag\na,0.3,1.5\nb,0.7,2.5\n")
    model_of(templates=["input.nml"])
    assert main(["simulate", "design.csv", "--dry-run"]) == (1 if message else 0)
    assert (message or "") in capsys.readouterr().err


def test_a_model_that_reads_its_setting_needs_no_placeholder():
    Path("ocean.exe").write_bytes(b"\x7fELF\0setting.json\0")
    Path("ocean.exe").chmod(0o755)
    model_of(command="{model_dir}/ocean.exe").check_names(["drag"])
    model_of(command="ocean", reads_setting=True).check_names(["drag"])
    with pytest.raises(InputError, match="add `reads_setting: true`"):
        model_of(command="ocean").check_names(["drag"])
