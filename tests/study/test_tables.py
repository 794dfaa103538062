"""Tables as they are published, and the checks of their numbers against the runs."""

import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import qmc

from fieldcal import InputError
from fieldcal.cli import main
from fieldcal.common import logs
from fieldcal.files.inputs.metrics import metric_values
from fieldcal.files.inputs.projections import projection_series
from fieldcal.opening.screening import open_study
from fieldcal.study.loading import merge, read_settings, with_defaults
from support import advice

POINTS = qmc.scale(qmc.Halton(3, rng=0).random(45), [0.1, 400, 0.26], [1, 2000, 0.34])
EVERY = pd.DataFrame(POINTS, pd.Index([f"r{x:02d}" for x in range(45)], name="run"))
EVERY.columns = ["mixing", "eddies", "albedo"]
DESIGN, LATER = EVERY[:30], EVERY[30:]
YEARS = np.arange(2000, 2011)
GOALS = [
    {"name": "amoc", "value": 17.0, "sd": 1.0},
    {"name": "net_flux", "value": 0.7, "sd": 0.2},
    {"name": "rain", "value": 2.8, "sd": 0.05},
]
FLAGS = ["--design", "design.csv", "--metrics", "metrics.csv", "--targets", "targets.csv"]


def model(runs):
    metrics = {
        "amoc": 26 * runs.mixing**0.3 - runs.eddies / 500,
        "net_flux": 100 * (0.3 - runs.albedo) + 2 * runs.mixing,
        "rain": 2.5 + runs.eddies / 4000 + runs.mixing / 10,
    }
    return pd.DataFrame(metrics)


METRICS = model(DESIGN)
RISE = pd.DataFrame(np.outer(DESIGN.mixing + DESIGN.albedo, YEARS - 1990), DESIGN.index, YEARS)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DESIGN.to_csv("design.csv")
    METRICS.to_csv("metrics.csv")
    pd.DataFrame(GOALS).to_csv("targets.csv", index=False)


def read(settings):
    """A study, its metrics, and all warnings."""
    with logs.once_each():
        study = open_study(settings)
        metrics = metric_values(study.design, sources=study.sources.metrics)
        for source in study.sources.projections.values():
            projection_series(study.design, source=source)
        return study, metrics, list(dict.fromkeys(study.warnings + logs.warnings_so_far()))


def configured(**changes):
    settings = {
        "inherit": False,
        "ensemble": {"design": "design.csv", "metrics": "metrics.csv"},
        "parameters": [{"name": name} for name in DESIGN],
        "metrics": GOALS,
    }
    return read(with_defaults(merge(settings, changes)))


def drafted(*flags):
    assert main(["init", ".", *FLAGS, *flags]) == 0
    return read(read_settings(["config.yaml"]))


def assert_clean(study, metrics, warnings):
    assert warnings == []
    assert study.design.inputs == pytest.approx(DESIGN.values)
    assert np.column_stack([each.values for each in metrics]) == pytest.approx(METRICS.values)
    assert [(x.goal.value, x.error) for x in metrics] == [(x["value"], x["sd"]) for x in GOALS]


def long_form(table, name):
    return table.stack().rename_axis(["run", name]).rename("value").reset_index()


@pytest.mark.parametrize(
    "write",
    [
        lambda: long_form(METRICS, "metric").to_csv("metrics.csv", index=False),
        lambda: (
            long_form(METRICS, "what")
            .sort_values("what")
            .to_csv("metrics.csv", sep=";", decimal=",", index=False)
        ),
        lambda: (
            long_form(METRICS, "variable")
            .rename(columns={"run": "member", "value": "mean"})
            .to_csv("metrics.csv", index=False)
        ),
        lambda: long_form(DESIGN, "parameter").to_csv("design.csv", index=False),
        lambda: METRICS.T.to_csv("metrics.csv"),
        lambda: DESIGN.T.to_csv("design.csv"),
        lambda: METRICS.rename(columns={"net_flux": "Net flux (W m-2)"}).to_csv("metrics.csv"),
        lambda: Path("targets.csv").write_text(
            "amoc,net_flux,rain,amoc_sd,net_flux_sd,rain_sd\n17,0.7,2.8,1,0.2,0.05\n"
        ),
        lambda: Path("targets.csv").write_text(
            ",amoc,net_flux,rain\nobs,17,0.7,2.8\nstd,1,0.2,0.05\n"
        ),
    ],
)
def test_a_table_in_another_layout_gives_the_same_study(write):
    write()
    assert_clean(*drafted())


@pytest.mark.parametrize(
    ("name", "text_of"),
    [
        ("m.json", lambda row: row.to_json(double_precision=15)),
        ("m.json", lambda row: json.dumps({"global": {k: {"value": x} for k, x in row.items()}})),
        ("m.csv", lambda row: row.to_frame().T.to_csv(index=False)),
        ("m.csv", lambda row: row.to_csv(header=False)),
        ("m.csv", lambda row: row.rename_axis("metric").rename("value").to_csv()),
    ],
)
def test_a_file_a_run_is_read_and_one_that_is_absent_or_empty_has_failed(name, text_of):
    EVERY[:32].to_csv("design.csv")
    for run, row in model(EVERY[:31]).iterrows():
        Path("runs", run).mkdir(parents=True)
        Path("runs", run, name).write_text("" if run == "r30" else text_of(row))
    study, *rest = drafted("--metrics", f"runs/{{run}}/{name}")
    assert_clean(study, *rest)
    assert list(study.design.failed) == ["r30", "r31"]


def test_rows_of_other_scenarios_are_refused_until_one_is_kept(capsys):
    both = pd.concat([(2 * METRICS).assign(scenario="high"), METRICS.assign(scenario="past")])
    both.to_csv("metrics.csv")
    assert main(["init", ".", *FLAGS]) == 1
    assert "`ensemble.keep: {scenario: high}`" in capsys.readouterr().err
    assert_clean(*drafted("--set", "ensemble.keep.scenario=past"))
    with pytest.raises(InputError, match="no row has low as its scenario, only high, past"):
        configured(ensemble={"keep": {"scenario": "low"}})
    with pytest.raises(InputError, match="no table has a column season"):
        configured(ensemble={"keep": {"season": "DJF"}})


def test_a_sample_of_tables_without_names_keeps_their_rows_together():
    many = pd.DataFrame(np.random.default_rng(0).uniform(POINTS.min(0), POINTS.max(0), (2500, 3)))
    many.columns = DESIGN.columns
    many.to_csv("design.csv", index=False)
    model(many).to_csv("metrics.csv", index=False)
    with pytest.raises(InputError, match="2,500 runs") as refusal:
        configured()
    study, (amoc, *_), _ = configured(**advice(refusal.value)[0])
    sampled = pd.DataFrame(study.design.inputs, columns=DESIGN.columns)
    assert (len(sampled), amoc.values) == (200, pytest.approx(model(sampled).amoc))


def test_ranges_by_name_and_columns_that_they_leave_out(capsys):
    DESIGN.assign(start=np.random.default_rng(0).random(30)).to_csv("design.csv")
    Path("p.yaml").write_text("mixing: [0.1, 1]\neddies: [4e2, 2e3]\nalbedo: 0.3\n")
    study, *_ = drafted("--parameters", "p.yaml")
    assert [(x.low, x.high) for x in study.parameters] == [(0.1, 1), (400, 2000), (0.3, 0.3)]
    assert "WARNING: design.csv: the column start varies" in capsys.readouterr().out


def test_init_takes_any_key_that_a_message_names():
    DESIGN.assign(start=np.random.default_rng(0).random(30)).to_csv("design.csv")
    keys = "ignore_columns=[start]", "metrics.amoc.sd=2", "parameters.albedo.fixed=0.3", "seed=7"
    study, (amoc, *_), _ = drafted(*(word for key in keys for word in ("--set", key)))
    assert ([x.name for x in study.free], amoc.error, study.config.seed) == (
        ["mixing", "eddies"],
        2,
        7,
    )


@pytest.mark.parametrize(
    "write",
    [
        lambda: RISE.to_csv("rise.csv"),
        lambda: RISE.add_prefix("rise_").join(METRICS).to_csv("rise.csv"),
        lambda: RISE.T.rename_axis("year").to_csv("rise.csv"),
        lambda: (
            long_form(RISE, "year")
            .rename(columns={"value": "rise"})
            .to_csv("rise.csv", index=False)
        ),
        lambda: pd.concat(
            [long_form(x * RISE, "year").assign(variable=k) for k, x in (("rise", 1), ("fall", -1))]
        ).to_csv("rise.csv", index=False),
    ],
)
def test_a_projection_may_be_a_series_in_a_table(write):
    write()
    study, *_ = drafted("--project", "rise=rise.csv", "--set", "projections.baseline=[2000,2002]")
    series = projection_series(study.design, source=study.sources.projections["rise"])
    assert series.values == pytest.approx(RISE[2010] - RISE[2001])
    assert series.curves.values == pytest.approx(RISE.values)


def test_a_projection_may_be_a_column_and_other_outputs_are_no_parameters(capsys):
    outputs = METRICS.assign(rise=RISE[2010], cloud=60 + 90 * DESIGN.albedo + 3 * DESIGN.mixing**2)
    DESIGN.join(outputs).to_csv("design.csv")
    study, *rest = drafted("--metrics", "design.csv", "--project", "rise")
    assert_clean(study, *rest)
    assert "WARNING: design.csv: the column cloud follows" in capsys.readouterr().out
    series = projection_series(study.design, source=study.sources.projections["rise"])
    assert series.values == pytest.approx(RISE[2010])


def test_outputs_before_the_parameters_are_told_from_them():
    METRICS.assign(cloud=60 + 90 * DESIGN.albedo + DESIGN.mixing).join(DESIGN).to_csv("design.csv")
    assert_clean(*drafted("--metrics", "design.csv"))


def test_a_target_without_a_column_is_warned_of_and_refused_if_required(capsys):
    Path("targets.csv").write_text("metric,value,sd,required\namoc,17,1,no\nwind,3,1,yes\n")
    assert main(["init", "s", *FLAGS]) == 1
    assert "no column for the target wind" in capsys.readouterr().err
    Path("targets.csv").write_text("metric,value,sd\namoc,17,1\nwind,3,1\n")
    assert main(["init", "s", *FLAGS]) == 0
    assert "WARNING: metrics.csv: it has no column for the target wind" in capsys.readouterr().out


def test_formulas_that_were_never_worked_out_are_refused(capsys):
    book = openpyxl.Workbook()
    for row in (
        [DESIGN.index.name, *DESIGN],
        *([k, a, f"={b}", c] for k, a, b, c in DESIGN.itertuples()),
    ):
        book.active.append(row)
    book.save("design.xlsx")
    assert main(["init", "s", *FLAGS, "--design", "design.xlsx"]) == 1
    assert "the column eddies has formulas" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        ([7, 19], 0.0),
        ([7], 1e10),
        ([7], METRICS.iloc[6]),
        ([3, 7], METRICS.iloc[[20, 6]]),
        ([3, 7], METRICS.iloc[20]),
        ([7], METRICS.iloc[7] * [1, 1, 100]),
    ],
)
def test_crashed_runs_are_left_out_unless_they_are_trusted(rows, values):
    spoilt = METRICS.copy()
    spoilt.iloc[rows] = np.asarray(values)
    spoilt.to_csv("metrics.csv")
    study, _, (warning,) = configured()
    assert list(study.design.failed) == DESIGN.index[rows].tolist()
    assert "left out as failed" in warning
    assert len(configured(**advice(warning)[0])[0].design.runs) == len(DESIGN)


def test_a_lone_zero_is_named_even_in_the_run_that_would_be_lowest():
    lowest = METRICS.amoc.idxmin()
    METRICS.assign(amoc=METRICS.amoc * (DESIGN.index != lowest)).to_csv("metrics.csv")
    assert advice(configured()[2][-1]) == [{"ensemble": {"failed": [lowest]}}]


def test_init_records_a_row_of_zeros_as_failed():
    METRICS.mul(DESIGN.index != "r07", axis=0).to_csv("metrics.csv")
    assert list(drafted()[0].design.failed) == ["r07"]


def test_zeros_that_the_parameters_explain_are_not_warned_of():
    ice = (DESIGN.albedo - 0.28).clip(lower=0)
    pd.DataFrame({"ice": ice, "snow": 3 * ice}).to_csv("metrics.csv")
    goals = [{"name": name, "value": 0.02, "sd": 0.005} for name in ("ice", "snow")]
    assert not configured(metrics=goals)[2]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"value": 17e6, "sd": 1e6}, "the `value` of amoc is 1.7e+07, but the runs give"),
        ({"value": 0.17, "sd": 0.01}, "the `value` of amoc is 0.17"),
        ({"value": -17}, "the `value` of amoc is -17"),
        ({"sd": 1e6}, "the `sd` of amoc is 1e+06"),
        ({"default": 1700}, "the `default` of amoc is 1700"),
    ],
)
def test_a_target_in_other_units_is_refused_until_confirmed(keys, words):
    with pytest.raises(InputError, match=re.escape(f"metrics.csv: {words}")) as refusal:
        configured(metrics=[GOALS[0] | keys])
    assert words in configured(metrics=[GOALS[0] | keys | advice(refusal.value)[0]])[2][0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"value": 0.7, "sd": 0.2}, "the `value` of amoc is 0.7"),
        ({"sd": 1e-6}, "the `sd` of amoc is 1e-06"),
        ({"sd": 0}, "amoc has an `sd` of 0"),
    ],
)
def test_a_target_that_may_be_right_is_only_warned_of(keys, words):
    _, (amoc,), (warning,) = configured(metrics=[GOALS[0] | keys])
    assert (warning.startswith("metrics.csv: "), words in warning, amoc.error > 0) == (True,) * 3


def test_a_row_of_units_is_converted_to_the_targets():
    table = METRICS.assign(rain=METRICS.rain / 86400, amoc=METRICS.amoc + 273.15)
    header, *rows = table.to_csv().splitlines()
    Path("metrics.csv").write_text("\n".join([header, ",K,W/m2,kg m-2 s-1", *rows]))
    goals = [x | {"units": y} for x, y in zip(GOALS, ["degC", "W m-2", "mm/day"], strict=True)]
    study, metrics, warnings = configured(metrics=goals)
    assert_clean(study, metrics, [each for each in warnings if "is converted from" not in each])
    goals[2]["units"] = "W m-2"
    with pytest.raises(InputError, match=r"the `value` of rain is 2\.8"):
        configured(metrics=goals)
    goals[2]["factor"] = 86400
    assert configured(metrics=goals)[1][2].values == pytest.approx(METRICS.rain)


@pytest.mark.parametrize(("units", "scale", "offset"), [("K", 1, 273.15), ("m3/s", 1e6, 0)])
def test_a_conversion_reaches_the_target_its_error_and_its_default(units, scale, offset):
    stored = xr.DataArray(scale * METRICS.amoc.values + offset, dims="run", attrs={"units": units})
    stored.to_dataset(name="amoc").to_netcdf("amoc.nc")
    as_stored = {"value": 17 * scale + offset, "sd": scale, "default": 16 * scale + offset}
    for keys in (as_stored, {"default": 16}):
        _, (amoc,), _ = configured(metrics=[GOALS[0] | {"path": "amoc.nc"} | keys])
        assert amoc.values == pytest.approx(METRICS.amoc)
        assert [amoc.goal.value, amoc.error, amoc.goal.default] == pytest.approx([17, 1, 16])


def in_two_waves(design=LATER, metrics=None, **changes):
    design.to_csv("later.csv")
    (model(LATER) if metrics is None else metrics).to_csv("later_metrics.csv")
    return configured(waves=[{"design": "later.csv", "metrics": "later_metrics.csv"}], **changes)


@pytest.mark.parametrize(
    "change", [lambda x: x + 0.2, lambda x: 2 * x.mean() - x, lambda x: np.roll(x, 1)]
)
def test_a_wave_that_the_earlier_ones_do_not_predict_is_warned_of(change):
    assert not in_two_waves()[2]
    (warning,) = in_two_waves(metrics=model(LATER).assign(rain=lambda x: change(x.rain)))[2]
    assert warning.startswith("later_metrics.csv: rain in wave 2 is far from")


@pytest.mark.parametrize("factor", [1 / 86400, 1000, -1])
@pytest.mark.parametrize("runs", [4, 15])
def test_a_wave_in_other_units_is_refused(factor, runs):
    with pytest.raises(InputError, match=r"later_metrics\.csv: .*in wave 2.*the same units"):
        in_two_waves(LATER[:runs], model(LATER[:runs]).assign(rain=lambda x: factor * x.rain))


def test_a_column_that_changes_between_waves_is_not_passed_over():
    assert (
        "a column drag of 2, which earlier waves lack" in in_two_waves(LATER.assign(drag=2))[2][0]
    )
    DESIGN.assign(drag=1, scheme="KPP").to_csv("design.csv")
    with pytest.raises(InputError, match=r"later.csv: the column drag varies between waves"):
        in_two_waves(LATER.assign(drag=2, scheme="KPP"))
    assert "scheme varies between waves" in in_two_waves(LATER.assign(drag=1, scheme="TKE"))[2][0]


def test_a_parameter_in_other_units_and_a_row_of_totals_are_refused():
    with pytest.raises(InputError, match=r"later\.csv: the median of mixing is 5"):
        in_two_waves(LATER.assign(mixing=1e-4 * LATER.mixing))

    def add_row(title):
        for name, table in (("design.csv", DESIGN), ("metrics.csv", METRICS)):
            pd.concat([table, table.mean().to_frame(title).T]).to_csv(name)

    add_row("Mean")
    assert "the row Mean seems to sum up the others" in configured()[2][0]
    add_row("Total")
    with pytest.raises(InputError, match="the row Total seems to sum up the others"):
        configured()
    assert not configured(ensemble={"exclude": ["Total"]})[2]


def test_a_new_parameter_takes_its_default_in_earlier_waves():
    later = LATER.assign(drag=np.linspace(0.5, 2, 15))
    parameters = [{"name": name} for name in later]
    with pytest.raises(InputError, match=r"design.csv: it has no column drag.*`default`"):
        in_two_waves(later, parameters=parameters)
    parameters[-1]["default"] = 1
    drag = in_two_waves(later, parameters=parameters)[0].design.column("drag")
    assert drag == pytest.approx([1] * 30 + later.drag.tolist())


def test_a_projections_error_in_other_units_is_refused():
    RISE.to_csv("rise.csv")
    projection = {"name": "rise", "path": "rise.csv", "variable": "rise", "future": [2010, 2010]}
    assert not configured(projections=[projection | {"error": 2}])[2]
    with pytest.raises(InputError, match=r"the `error` of rise is 2e\+03"):
        configured(projections=[projection | {"error": 2000}])


@pytest.mark.slow
def test_published_tables_need_no_editing(outside, capsys, monkeypatch):
    def init(name, design, metrics, *flags):
        design, metrics, targets = (
            str(outside / "tables" / name / x) for x in (design, metrics, "targets.csv")
        )
        assert (
            main(
                [
                    "init",
                    name,
                    "--design",
                    design,
                    "--metrics",
                    metrics,
                    "--targets",
                    targets,
                    *flags,
                ]
            )
            == 0
        )
        with monkeypatch.context() as within:
            within.chdir(name)
            study, _, warnings = read(read_settings(["config.yaml"]))
        assert not warnings
        return study

    table = "DeConto_and_Pollard_2016.csv"
    cliffs = init("cliffs", table, table, "--project", "RCP85_2100")
    assert cliffs.design.names == ["OCFAC", "CREVLIQ", "VCLIF", "BIAS"]
    keys = "--set sample=200 --set ignore_columns=N1,N2,N3,F1,F2,F3,L1,L2,L3"
    iron = init("iron", "boxmodel_input.csv", "boxmodel_output.csv", *keys.split())
    assert (iron.design.names, len(iron.design.runs)) == (["gamma", "1/lambda"], 200)
    assert len(init("hadam3", "design.csv", "metrics.csv").design.names) == 14
