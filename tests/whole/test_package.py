"""The installed package, away from the checkout, and the commands in the docs."""

import re
import shutil
import sys
import sysconfig
import venv

import pytest

from fieldcal.common import paths
from fieldcal.study.loading import read_settings
from support import command

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("package")]
DOCS = paths.ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (DOCS / page).read_text())


def install(folder, requirement):
    """An environment that borrows this one's libraries, but not its editable fieldcal."""
    venv.create(folder)
    python = folder / "bin" / "python"
    (site,) = folder.glob("lib/python*/site-packages")
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    options = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    command([python, "-m", "pip", "install", *options, requirement], folder)
    assert command([python, "-c", "import fieldcal; print(fieldcal.__file__)"], folder).startswith(
        str(site)
    )
    return folder / "bin"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for name in ("workflow", "envs", "profiles"):
        shutil.copytree(
            paths.ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("Snakefile", "config.yaml", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(paths.ROOT / name, folder)
    return folder


def test_the_first_study_runs_from_a_wheel_in_a_folder_with_a_space(source, tmp_path):
    command(
        [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist"], source
    )
    scripts = install(tmp_path / "an env", *tmp_path.glob("dist/*.whl"))
    work = tmp_path / "empty folder"
    work.mkdir()
    _, start, check, run = blocks("first-study.md", "sh")
    (added,) = blocks("first-study.md", "yaml")
    script = "\n".join([start, check, f"cat >> config.yaml <<'END'\n{added}END", run])
    output = command(["bash", "-euc", script], work, PATH=f"{scripts}:/usr/bin:/bin")
    for line in "".join(blocks("first-study.md", "text")).splitlines():
        assert all(part.strip() in output for part in line.split("..."))
    (results,) = work.glob("*/results")
    assert (results / "figures" / "corner.png").exists()
    assert (results / "report.html").exists()
    assert (results / "curves" / "amoc_change.csv").exists()


def test_a_git_url_gives_the_command_and_an_unedited_study_is_the_example(source, tmp_path):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        command(["git", *words], source)
    fieldcal = install(tmp_path / "env", f"git+{source.as_uri()}") / "fieldcal"
    command([fieldcal, "init", "study"], tmp_path)
    assert read_settings([tmp_path / "study/config.yaml"]) == read_settings([])
    assert "9,702 cells in common" in command([fieldcal, "check", "study"], tmp_path)
    assert re.search(
        r"(?m)^calibrate +28$", command([fieldcal, "run", "study", "--dry-run"], tmp_path)
    )
    assert "exists already" in command([fieldcal, "init", "study"], tmp_path, ok=False)
    assert "fieldcal init" in command([fieldcal, "check"], tmp_path, ok=False)


def test_the_python_page_runs(tmp_path):
    assert "K_bg" in command(
        [sys.executable, "-c", "\n".join(blocks("python.md", "python"))], tmp_path
    )
