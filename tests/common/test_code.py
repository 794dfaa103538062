"""Which edits to the package count as a change of its code."""

from functools import cache

import pytest

from fieldcal.common import code

SOURCE = '''"""A module."""
from typing import TYPE_CHECKING
from fieldcal.common.version import VERSION

if TYPE_CHECKING:
    from fieldcal import unused


def f(x):
    """Add one."""
    try:
        return cache["is land or sea"] + 1
    except KeyError:
        from fieldcal import helper
'''


@pytest.fixture
def hashes(tmp_path, monkeypatch):
    package = tmp_path / "fieldcal"
    (package / "common").mkdir(parents=True)
    monkeypatch.setattr(code, "PACKAGE", package)
    monkeypatch.setattr(code, "KEPT", package / "common/__pycache__/kept.json")
    monkeypatch.setattr(code, "_kept", cache(code._kept.__wrapped__))
    for name in ("_file", "_hash_and_imports", "code_hashes"):
        monkeypatch.setattr(code, name, getattr(code, name).__wrapped__)

    def after_writing(step=SOURCE, helper="", unused="", version="1"):
        texts = {"step": step, "helper": helper, "unused": unused}
        for name, text in (texts | {"common/version": f"VERSION = {version}"}).items():
            (package / f"{name}.py").write_text(text)
        code._kept.cache_clear()
        return code.code_hashes("fieldcal.step")

    return after_writing


def test_comments_docstrings_layout_and_the_version_change_nothing(hashes):
    before = hashes()
    assert list(before) == ["helper.py", "step.py"]
    assert hashes(SOURCE.replace("+ 1", "+   1  # why") + "\n\n") == before
    assert hashes(SOURCE.replace("Add one.", "More.").replace('"""A module."""', "")) == before
    assert hashes(version="2", unused="x = 1") == before


def test_a_number_a_text_of_many_words_or_an_imported_module_changes_the_hash(hashes):
    before = hashes()
    assert hashes(SOURCE.replace("+ 1", "+ 2")) != before
    assert hashes(SOURCE.replace("is land or sea", "is land or ice")) != before
    assert hashes(helper="x = 1") != before


def test_a_later_command_parses_only_the_files_that_have_changed(hashes, monkeypatch):
    before, parsed, parse = hashes(), [], code._parsed
    monkeypatch.setattr(code, "_parsed", lambda source: parsed.append(source) or parse(source))
    assert hashes() == before
    assert hashes(helper="x = 1")["step.py"] == before["step.py"]
    assert parsed == [b"x = 1"]


def test_the_hashes_are_the_same_where_they_are_damaged_or_cannot_be_kept(hashes):
    before = hashes()
    code.KEPT.write_text('{"step.py": ["')
    assert hashes() == before
    code.KEPT.unlink()
    code.KEPT.mkdir()
    assert hashes() == before
    assert list(code.KEPT.parent.iterdir()) == [code.KEPT]
