"""Every run gets its own parameters, or the study is refused or warned of."""

import numpy as np
import pytest

import fieldcal
from fieldcal import InputError
from support import advice, ocean

SHUFFLE = np.random.default_rng(0).permutation(20)
ONE_UP, ZERO_UP = np.arange(1, 21), np.arange(20)


def relabel(toy, design, stored, shuffled=True):
    """None leaves a side without names. The design's rows are put in another order."""
    toy.design = toy.design.drop(columns="run") if design is None else toy.design.assign(run=design)
    toy.design = toy.design.iloc[SHUFFLE] if shuffled else toy.design
    toy.fields = (
        toy.fields.drop_vars("run") if stored is None else toy.fields.assign_coords(run=stored)
    )
    return toy.configure(projections=[])


def assert_paired(toy):
    design = toy.study().design
    expected = [ocean(*row).values for row in design.values]
    np.testing.assert_allclose(toy.read().values, expected, atol=1e-5)


def spelt(form, numbers=ONE_UP):
    return [form.format(number) for number in numbers]


@pytest.mark.parametrize(
    ("design", "stored", "by"),
    [
        (ONE_UP * 1.0, ONE_UP, "name"),
        (ONE_UP, ONE_UP * 1.0, "name"),
        (spelt("{:03d}"), spelt("{:.1f}"), "name"),
        (spelt("Run_{}"), spelt("run{:03d}"), "name"),
        (spelt("run{:03d}"), ONE_UP, "number"),
        (ONE_UP * 7, spelt("r{}i1p1f2", ONE_UP * 7), "number"),
    ],
)
def test_any_spelling_of_an_id_is_matched_and_check_says_how(toy, design, stored, by):
    relabel(toy, design, stored).write()
    assert_paired(toy)
    said = toy.check()[0]
    assert f"matched by {by}" in said
    assert f"row 1 ({toy.design.run.iloc[0]}) with stored run {SHUFFLE[0] + 1} " in said


@pytest.mark.parametrize(
    ("design", "stored"), [(None, spelt("r{}")), (spelt("r{}"), None), (spelt("r{}"), ZERO_UP)]
)
def test_matching_by_position_is_called_that(toy, design, stored):
    relabel(toy, design, stored, shuffled=False).write()
    assert_paired(toy)
    said, warnings = toy.check()
    assert "matched by position" in said
    assert not warnings


def test_a_shifted_numbering_is_refused_and_the_advice_mends_it(toy):
    relabel(toy, ONE_UP, ZERO_UP, shuffled=False).write()
    with pytest.raises(InputError, match=r"0 to 19 and the design 1 to 20.*shifted") as refusal:
        toy.study()
    assert "exclude" not in str(refusal.value)
    with pytest.raises(InputError, match="shifted"):
        toy.configure(ensemble={"exclude": [20]}).study()
    assert_paired(toy.configure(**advice(refusal.value)[0]))


def test_a_shift_and_another_order_together_are_refused(toy):
    with pytest.raises(InputError, match="shifted"):
        relabel(toy, spelt("run{}"), ZERO_UP).write().study()


def test_numbers_under_another_heading_are_used_or_asked_about(toy):
    toy.design = relabel(toy, ONE_UP, ONE_UP).design.rename(columns={"run": "simulation"})
    assert_paired(toy.write())
    toy.configure(ensemble={"ignore_columns": ["simulation"]})
    with pytest.raises(InputError, match="simulation could number the runs"):
        toy.study()


def test_a_sorted_data_frame_is_refused(toy):
    design = toy.design.drop(columns="run").sort_values("a")
    with pytest.raises(InputError, match="`design`: the column 1 could number the runs"):
        fieldcal.fit_emulator(design, toy.fields.temp.assign_coords(run=ZERO_UP))


def test_parameter_values_in_the_file_pair_nameless_runs(toy):
    toy.fields = toy.fields.assign(
        A=("run", 1e-4 * toy.design.a.astype("f4")), b=("run", toy.design.b)
    )
    relabel(toy, None, None).write()
    assert_paired(toy)
    assert "matched by parameter values" in toy.check()[0]


@pytest.mark.parametrize("separate", [False, True])
def test_parameter_values_that_contradict_the_names_are_refused(toy, separate):
    toy.fields["a"] = "run", toy.design.a.to_numpy(copy=True)
    toy.design.loc[[2, 5], "run"] = ["r06", "r03"]
    toy.write()
    with pytest.raises(InputError, match="the run r06, r03 has another run's a"):
        (toy.split() if separate else toy).read()


def test_a_shuffled_projection_is_caught_by_the_safety_net(toy):
    toy.series = toy.series.isel(run=SHUFFLE).drop_vars("run")
    (warning,) = toy.write().check()[1]
    assert warning.startswith("series.nc: the parameters predict amoc in left-out runs hardly")


def test_an_excluded_run_may_be_spelt_another_way(toy):
    relabel(toy, ONE_UP * 1.0, ONE_UP).write().configure(ensemble={"exclude": [7]})
    assert "7.0" not in toy.study().design.runs
    assert_paired(toy)
