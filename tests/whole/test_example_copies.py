"""Work that starts from a copy of the finished example, and reuses what it can of its results."""

import re
import shutil

import pytest
import xarray as xr

from fieldcal.common import paths
from support import BIN, command, copy_of_checkout

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("example")]
RUN = [BIN / "snakemake", "--cores", "2"]


@pytest.fixture
def checkout(finished_example, tmp_path):
    """A copy of the checkout that has the example's results and Snakemake's records, dated now."""
    folder = copy_of_checkout(tmp_path).parent
    for name in ("results", ".snakemake"):
        shutil.copytree(finished_example / name, folder / name, copy_function=shutil.copy)
    return folder


def test_a_copy_of_the_workflows_folder_plans_no_job_whatever_its_dates(checkout):
    for path in (checkout / "workflow/example").iterdir():
        path.touch()
    (checkout / "results/observations.nc").touch()
    assert "Nothing to be done" in command(RUN, checkout)
    with (checkout / "workflow/example/design.csv").open("a") as design:
        design.write("\n")
    planned = command([*RUN, "results/pca/1d.nc", "--dry-run"], checkout)
    assert "Changed inputs: example:design.csv" in planned


def test_the_check_that_the_manual_adds_reaches_the_report(checkout):
    page, workflow = (paths.ROOT / "docs/development.md").read_text(), checkout / "workflow"
    step, figure = re.findall(r"(?ms)^```python\n(.*?)^```", page)
    (rule,) = re.findall(r"(?ms)^```snakemake\n(from.*?)^```", page)
    (workflow / "fieldcal/experiments/nearest.py").write_text(step)
    (workflow / "fieldcal/experiments/figures/nearest.py").write_text(figure)
    with (workflow / "rules/additions/checks.smk").open("a") as rules:
        rules.write("\n\n" + rule)
    listing = workflow / "fieldcal/runner/listing.py"
    edited = listing.read_text().replace("sobol.plan]", "sobol.plan, nearest.plan]")
    listing.write_text(edited + "from fieldcal.experiments.figures import nearest\n")
    assert "Running 4 jobs" in command(RUN, checkout)
    runs = xr.load_dataset(paths.EXAMPLE / "fields.nc").temp
    observed = xr.load_dataset(checkout / "results/observations.nc").temp
    distances = ((runs - observed) ** 2).mean(observed.dims)
    report = (checkout / "results/report.html").read_text()
    assert f"The nearest run is {distances.idxmin().item()}" in report
    assert 'id="run_distances"' in report
