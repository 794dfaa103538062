"""What `fieldcal init` decides from all the evidence, and where it asks."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray as xr
import yaml

from fieldcal.cli import main
from fieldcal.files.inputs.design_table import read_design
from fieldcal.files.inputs.table import DesignSource


@pytest.fixture
def init(toy, capsys):
    """The settings that were written, or None; and all that was said."""

    def run(design, fields="fields.nc", *more):
        words = ["--design", design, "--fields", fields, "--observed", "observed.nc", *more]
        failed = main(["init", "study", *words])
        said = "".join(capsys.readouterr())
        return None if failed else yaml.safe_load(Path("study/config.yaml").read_text()), said

    toy.write()
    return run


def names(settings):
    return [each["name"] for each in settings["parameters"]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save("design.xlsx")
    return "design.xlsx"


def rows_of(table):
    return [list(table), *table.values.tolist()]


@pytest.mark.parametrize("fault", ["stopped", "one step", "damaged"])
def test_a_first_run_that_crashed_does_not_set_the_years(toy, init, fault):
    for run in toy.design.run:
        last = {"stopped": 1975, "one step": 1960}.get(fault, 2009) if run == "r01" else 2009
        field = toy.fields.sel(run=run, drop=True).expand_dims(year=np.arange(1960, last + 1))
        field.to_netcdf(f"{run}.run.nc")
    if fault == "damaged":
        Path("r01.run.nc").write_bytes(b"CDF")
    found, said = init("design.csv", "{run}.run.nc")
    assert found, said
    ensemble = found["ensemble"]
    assert (ensemble["years"], ensemble["failed"]) == ([1980, 2009], ["r01"])


def results(toy):
    more = {f"amoc_{n}": toy.design.a * n + toy.design.b for n in range(1, 6)}
    return rows_of(toy.design[["run"]].assign(**more))


def test_the_sheet_is_told_by_its_title_or_its_rows(toy, init):
    found, said = init(workbook(results=results(toy), Parameters=rows_of(toy.design)))
    assert (names(found), found["ensemble"]["sheet"]) == (["a", "b"], "Parameters")
    assert "unlike results" in said
    Path("study/config.yaml").unlink()
    found, _ = init(workbook(one=results(toy) * 5, two=rows_of(toy.design)))
    assert names(found) == ["a", "b"]


def test_an_unclear_sheet_is_asked_for(toy, init):
    book = workbook(one=results(toy), two=rows_of(toy.design))
    found, said = init(book)
    assert found is None
    assert "any of the sheets one, two. Say which with --sheet" in said
    assert "no sheet three" in init(book, "fields.nc", "--sheet", "three")[1]
    assert names(init(book, "fields.nc", "--sheet", "two")[0]) == ["a", "b"]


@pytest.mark.parametrize("in_workbook", [True, False])
@pytest.mark.parametrize(
    ("above", "below"),
    [
        ([], [["", "cm2/s", "K"]]),
        ([], [["-", "[m s-1]", "[-]"]]),
        ([], [["", "vertical mixing", "climate sensitivity"], ["", "m", "1"]]),
        ([["", "ocean mixing", "cloud feedback"]], []),
    ],
)
def test_rows_of_units_and_descriptions_are_no_header(toy, init, in_workbook, above, below):
    header, *data = rows_of(toy.design)
    rows = [*above, header, *below, *data]
    Path("design.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    path = workbook(design=rows) if in_workbook else "design.csv"
    assert names(init(path)[0]) == ["a", "b"]
    np.testing.assert_array_equal(
        read_design(DesignSource(path, ["a", "b"])).values[:, 0], toy.design.a
    )


def test_two_rows_of_names_are_asked_about(toy, init):
    rows = [["id", "alpha", "beta"], *rows_of(toy.design)]
    assert "on line 1 or on line 2" in init(workbook(design=rows))[1]


def numbered(toy, heading):
    for number, run in enumerate(toy.design.run):
        toy.fields.sel(run=run, drop=True).to_netcdf(f"realization-{number}.nc")
    table = toy.design.assign(run=range(20)).rename(columns={"run": heading}).sort_values("b")
    table.to_csv("design.csv", index=False)
    return "design.csv", "realization-{run}.nc"


def test_a_column_real_numbers_the_runs(toy, init):
    assert names(init(*numbered(toy, "REAL"))[0]) == ["a", "b"]
    assert main(["check", "study"]) == 0


def test_any_other_column_of_the_runs_numbers_is_asked_about(toy, init):
    assert "the column Lauf could number the runs" in init(*numbered(toy, "Lauf"))[1]


def test_a_unit_beside_every_number_is_read_past(toy, init):
    found, _ = init(
        workbook(design=rows_of(toy.design.assign(a=toy.design.a.map("{} cm2/s".format))))
    )
    assert names(found) == ["a", "b"]
    design = read_design(DesignSource("design.xlsx", ["a", "b"]))
    np.testing.assert_array_equal(design.values, toy.design[["a", "b"]])


def test_numbers_with_other_units_are_asked_about(toy, init):
    cells = [f"{x} {'m' if row % 2 else 'km'}" for row, x in enumerate(toy.design.a)]
    said = init(workbook(design=rows_of(toy.design.assign(a=cells))))[1]
    assert "column a have different units beside them (km, m)" in said


@pytest.mark.parametrize("cells", [["on", "off"] * 10, [0.1, 0.2, 0.3] + [None] * 17])
def test_a_column_that_varies_is_not_dropped_without_a_warning(toy, init, cells):
    table = toy.design.assign(c=np.array(cells, object), folder="/runs/" + toy.design.run)
    found, said = init(workbook(design=rows_of(table)))
    assert names(found) == ["a", "b"]
    assert said.count("WARNING") == said.count("WARNING: design.xlsx: the column c varies") == 1


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_the_decimal_mark_does_not_touch_true_numbers(toy, decimal):
    table = toy.design.round(3)
    xr.Dataset.from_dataframe(table.set_index("run")).to_netcdf("design.nc")
    for path in (workbook(design=rows_of(table)), "design.nc"):
        found = read_design(DesignSource(path, ["a", "b"], decimal=decimal))
        np.testing.assert_array_equal(found.values, table[["a", "b"]])
