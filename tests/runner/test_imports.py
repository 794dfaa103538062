"""A job's shorter imports give SciPy's own functions, whichever of them comes first."""

import re
import subprocess
import sys

import pytest

from fieldcal.common.paths import PACKAGE
from fieldcal.runner import imports

SOURCES = "\n".join(path.read_text() for path in PACKAGE.rglob("*.py"))
STATEMENTS = sorted(set(re.findall(r"(?m)^ *(from scipy\S* import [\w, ]+\w)", SOURCES)))
NAMES_OF_PACKAGES = """
import importlib
for name in imports.DEFINED_IN:
    package = importlib.import_module(name)
    print(name, [x for x in package.__all__ if not hasattr(package, x)], sorted(package.__all__))
"""


def printed(code, shortened=True):
    start = "import sys, numpy; from fieldcal.runner import imports\n"
    if shortened:
        start += "imports.shorten()\n"
    run = subprocess.run([sys.executable, "-c", start + code], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.fixture(scope="module")
def usual_names():
    return printed(NAMES_OF_PACKAGES, shortened=False)


def test_the_installed_scipy_is_among_those_that_are_shortened():
    assert imports._scipy_version().startswith(imports.TESTED_VERSIONS)
    assert len(STATEMENTS) > 10


@pytest.mark.parametrize("first", STATEMENTS)
def test_every_package_is_whole_after_any_first_import(first, usual_names):
    assert printed("\n".join([first, *STATEMENTS, NAMES_OF_PACKAGES])) == usual_names


def test_a_fit_loads_little_of_scipy_and_gives_the_same_numbers():
    fit = (
        "from fieldcal.stats.emulation import emulators\n"
        "x = numpy.random.default_rng(0).random((20, 2))\n"
        "print(emulators.fit('validated', x, numpy.sin(5 * x)).ranges.tolist())\n"
    )
    loaded = "print(sorted({'scipy.spatial', 'scipy.fft', 'scipy.linalg._basic'} & {*sys.modules}))"
    assert printed(fit + loaded) == printed(fit, shortened=False) + "[]\n"


def test_another_version_of_scipy_is_left_alone():
    code = "imports.TESTED_VERSIONS = ('0.1.',); imports.shorten(); print(*sys.modules)"
    assert "scipy" not in printed(code, shortened=False)
