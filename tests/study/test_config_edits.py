"""Adding to a config leaves all that its user wrote."""

import pytest
import yaml

from fieldcal import InputError
from fieldcal.common import paths
from fieldcal.study.config_edits import add_items

WAVE = {"design": "waves/wave2.csv", "fields": "runs/{run}/t.nc", "failed": ["007"]}
TEXTS = [
    paths.DEFAULTS.read_text(),
    "# mine\nseed: 1  # no line end",
    "waves:  # none yet\nensemble:\n    design: a.csv  # far in\n# after\n",
    "waves: null  # none\nensemble: {design: a.csv, failed: [a,]}  # flow\n",
    "waves:\n- design: a.csv\n  failed:\n  - x  # sad\n\n# next\nensemble:\n  failed:\n  - y\n",
    "waves: [{design: a.csv}]  # one\r\nensemble:\r\n  name: |\r\n    é\r\n  design: a.csv\r\n",
    '{"ensemble": {"design": "a.csv"}}',
]


def is_within(old, new):
    rest = iter(new)
    return all(each in rest for each in old)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_a_wave_and_a_failure_are_added_in_the_files_own_style(tmp_path, text, encoding):
    file = tmp_path / "config.yaml"
    file.write_bytes(text.encode(encoding))
    file.chmod(0o640)
    expected = yaml.safe_load(text)
    for _ in range(2):
        add_items(file, ["waves"], [WAVE])
        add_items(file, ["ensemble", "failed"], ["1e3", "b"])
    expected["waves"] = [*(expected.get("waves") or []), WAVE, WAVE]
    ensemble = expected.setdefault("ensemble", {})
    ensemble["failed"] = ensemble.get("failed", []) + ["1e3", "b"] * 2
    assert yaml.safe_load(file.read_bytes()) == expected
    edited = file.read_bytes().decode(encoding)
    assert is_within(text.replace("waves: []", "waves:").replace("s: null", "s:"), edited)
    assert ("\r\n" in text) == (edited.count("\r\n") == edited.count("\n"))
    assert file.stat().st_mode & 0o777 == 0o640


def test_a_list_that_two_keys_share_is_not_changed_for_both(tmp_path):
    file = tmp_path / "config.yaml"
    file.write_text("ensemble:\n  exclude: &both [a]\n  failed: *both\n")
    with pytest.raises(InputError, match="without anchors"):
        add_items(file, ["ensemble", "failed"], ["b"])
