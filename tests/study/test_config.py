"""Settings that cannot work are refused before any job starts."""

import pytest

from fieldcal import InputError
from fieldcal.common import paths
from fieldcal.drafting.check import check
from fieldcal.opening.screening import open_study
from fieldcal.study.loading import merge, read_settings


def level(name="3d", components=3, vectors=5):
    return {"levels": [{"name": name, "components": components, "discrepancy_components": vectors}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sampler": {"chians": 4}}, "sampler.chians: unknown key; did you mean chains"),
        ({"prior": []}, "prior: unknown key; did you mean priors"),
        ({"atlas": "woa05"}, "atlas: .*woa09.*found 'woa05'"),
        ({"atlas": {"temperature": {"path": "t.nc"}}}, r"atlas.temperature.variable: missing"),
        (
            {"parameters": [{"name": "a", "range": [1, 0]}]},
            r"parameters\[0\].range: give the lower",
        ),
        ({"parameters": [{"name": "a", "range": [0, 1], "fixed": 1}]}, "a is fixed"),
        ({"parameters": [{"name": "a", "prior": "normal"}]}, "`mean` and `sd`"),
        ({"parameters": [{"name": "a", "fixed": 1}]}, "all are fixed"),
        ({"parameters": [{"name": "sigma2"}]}, "sigma2 is repeated or reserved"),
        (
            {"parameters": [{"name": "a", "range": [0, 1], "prior": "log-uniform"}, {"name": "b"}]},
            "positive `range`",
        ),
        (
            {"priors": [{"name": "combined", "b_nu": 1, "b_z": 1}]},
            "combined is repeated or reserved",
        ),
        ({"priors": [{"name": "../x", "b_nu": 1, "b_z": 1}]}, "only letters"),
        (level(components=2.5), "whole number"),
        (level(components=20), "design.csv: 20 runs are too few for 20 components"),
        (level("1d", 3, 4), "more columns than its 5 locations"),
        (level("1d", 6, 0), "leaves 5 locations"),
        ({"experiments": ["costs"]}, r"experiments\[0\]: choose among .*cost"),
        ({"sampler": {"chains": 2}}, "sampler.chains"),
        ({"domain": {"latitude": [80, 89]}}, "no cell of temp lies in the `domain`"),
        ({"ensemble": {"fields": "runs/{run}.nc"}}, r"runs/\{run\}.nc: temp of every run"),
        (
            {"projections": [{"name": "x", "path": "example:series.nc", "variable": "amoc"}]},
            "the example's runs",
        ),
    ],
)
def test_refusals(toy, changes, message):
    with pytest.raises(InputError, match=message):
        list(check(toy.write().configure(**changes).study()))


def test_a_constant_parameter_must_be_fixed(toy):
    toy.design["c"] = 5.0
    parameters = toy.write().config["parameters"]
    with pytest.raises(InputError, match=r"c is 5 in every run.*fixed: 5"):
        toy.configure(parameters=[*parameters, {"name": "c", "range": [1, 9]}]).study()
    study = toy.configure(parameters=[*parameters, {"name": "c", "fixed": 6}]).study()
    assert [parameter.name for parameter in study.parameters] == ["a", "b"]
    assert study.warnings[0].startswith("c: the fixed value 6")


def test_a_range_beyond_the_design_is_warned_of(toy):
    study = (
        toy.write().configure(parameters=[{"name": "a", "range": [0, 2]}, {"name": "b"}]).study()
    )
    (warning,) = study.warnings
    assert warning.startswith("a: the range 0 to 2 goes outside the design")


def test_part_of_the_example_may_use_its_series(tmp_path):
    lines = (paths.EXAMPLE / "design.csv").read_text().splitlines()
    (tmp_path / "half.csv").write_text("\n".join(lines[::2]))
    study = open_study(
        merge(read_settings([]), {"ensemble": {"design": str(tmp_path / "half.csv")}})
    )
    assert len(study.design.runs) == 49
