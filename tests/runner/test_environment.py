"""The conda environment has all that a job may import."""

import ast
import re
import sys
from importlib.metadata import packages_distributions

import yaml

from fieldcal.common import code, paths

# Where conda-forge's name is not PyPI's.
CONDA_NAMES = {"matplotlib": "matplotlib-base", "netcdf4": "netcdf4", "cf_units": "cf-units"}
# These come with Matplotlib.
WITH_OTHERS = {"mpl_toolkits", "fontTools"}


def imported_by(path):
    """The top-level names that a file imports anywhere."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


def test_every_library_of_every_step_is_in_the_environment():
    environment = yaml.safe_load((paths.ROOT / "envs/fieldcal.yaml").read_text())
    assert environment["channels"] == ["conda-forge"]
    listed = {re.match(r"[\w-]+", each)[0] for each in environment["dependencies"]}
    folders = [paths.PACKAGE / name for name in ("analysis", "tuning", "experiments", "report")]
    steps = [path.relative_to(paths.PACKAGE.parent) for x in folders for path in x.rglob("*.py")]
    modules = [".".join(path.with_suffix("").parts) for path in steps]
    files = code.code_hashes("fieldcal.runner.job", *modules)
    libraries = {name for each in files for name in imported_by(paths.PACKAGE / each)}
    libraries -= {*sys.stdlib_module_names, *WITH_OTHERS, "fieldcal"}
    assert {"pydantic", "zarr", "xarray", "scipy"} <= libraries
    names = {packages_distributions().get(each, [each])[0].lower() for each in libraries}
    assert {CONDA_NAMES.get(name, name) for name in names} <= listed
