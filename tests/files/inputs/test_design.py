"""Design tables as people save them."""

import numpy as np
import pytest

from fieldcal import InputError
from fieldcal.files.inputs.design_table import read_design
from fieldcal.files.inputs.table import DesignSource

CLEAN = "run,K_bg,C_s\nr1,0.05,3.819\nr2,0.2,1500\nr3,-1e-3,2.5\n"
VALUES = [[0.05, 3.819], [0.2, 1500], [-0.001, 2.5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **options):
    path = tmp_path / "design.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_design(DesignSource(str(path), ["K_bg", "C_s"], **options))


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Läufe\n" + CLEAN).encode("cp1252"),
    "decimal commas": EUROPEAN,
    "grouped thousands": EUROPEAN.replace("1500", "1.500,0"),
    "quoted commas": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "sep line": "sep=;\r\n" + EUROPEAN.replace("\n", "\r\n"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "title": "K_bg and C_s ensemble, 2026,,\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "spaces": CLEAN.replace(",", " ,\u00a0"),
    "aligned": "# " + CLEAN.replace(",", "   "),
    "letter case": CLEAN.replace("run,K_bg,C_s", "RUN,k_BG,c_s"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "unnamed first column": CLEAN.removeprefix("run"),
    "other order": "C_s,note,run,K_bg\n3.819,ok,r1,0.05\n1500,,r2,0.2\n2.5,x,r3,\u22121D-3\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_clean_values(tmp_path, form):
    design = read(tmp_path, SAVED[form])
    assert design.runs == ["r1", "r2", "r3"]
    np.testing.assert_array_equal(design.values, VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("r2", "r1"), "run name r1 is repeated"),
        (CLEAN.replace("r2", ""), "line 3 has no run name"),
        (CLEAN.replace("0.2", "nan"), "line 3, run r2: K_bg is 'nan'.*ensemble.exclude"),
        (CLEAN.replace("0.2", "1_0"), "not a number"),
        (CLEAN.replace(",1500", ""), "run r2: C_s is ''"),
        (CLEAN.replace("0.2", "0,2"), "line 3 has more cells"),
        (CLEAN.replace("C_s", "ECS"), "no column C_s; its header has run, K_bg, ECS"),
        (CLEAN.replace("run", "k_bg"), "column k_bg is repeated"),
        ("K_bg;C_s\n1,250;2\n3;4,500\n", "two ways.*ensemble.decimal"),
        ("K_bg;C_s\n0,25;2\n3;4.500\n", "two ways"),
        ("K_bg,C_s,A\n1,2,3\n4,5,6\n", "column A varies.*ignore_columns"),
        (b"PK\x03\x04", "Save it as .xlsx or CSV"),
        (CLEAN.replace("r2", "ré").encode("cp1252"), "line 3 is not UTF-8"),
        ("", "no column K_bg, C_s"),
        ("K_bg,C_s\n" + "1,2\n" * 2001, "limit is 2,000"),
    ],
    ids=range(15),
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"design.csv: .*{message}"):
        read(tmp_path, content)


def test_the_settings_that_messages_name_work(tmp_path):
    ambiguous = "K_bg;C_s;A\n1,250;2;1\n3;4,500;2\n"
    assert read(tmp_path, ambiguous, decimal=",", ignore_columns=["A"]).values[0, 0] == 1.25
    assert read(tmp_path, ambiguous, decimal=".", ignore_columns=["a"]).values[0, 0] == 1250
    assert read(tmp_path, CLEAN.replace("0.2", "crashed"), exclude=["r2"]).runs == ["r1", "r3"]
    with pytest.raises(InputError, match="names r9"):
        read(tmp_path, CLEAN, exclude=["r9"])
