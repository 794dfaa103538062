"""The default run, against an independent implementation that uses quadrature."""

import json
import re
import sys
from html.parser import HTMLParser

import arviz
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fieldcal
from fieldcal.common import paths
from fieldcal.common.logs import Answer
from fieldcal.files.outputs import store
from fieldcal.study.outputs import OWN_FOLDERS, RESULT_FILES
from support import command, snakemake, summary

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("example")]

QUANTILES = ["q2.5", "q50", "q97.5"]
PRIORS = ["prior1", "prior2", "prior3", "prior4"]
# Locations; K_bg combined; its medians under each prior; the plug-in AMOC change.
INDEPENDENT = {
    "1d": (13, [0.067, 0.333, 0.539], [0.40, 0.30, 0.29, 0.31], [-6.81, -6.53, -4.42]),
    "2d": (427, [0.080, 0.307, 0.527], [0.35, 0.37, 0.21, 0.27], [-6.78, -6.52, -4.88]),
    "3d": (9702, [0.226, 0.321, 0.447], [0.31, 0.32, 0.33, 0.33], [-6.68, -6.57, -6.14]),
}
FIGURES = {
    *("run_and_observations", "left_out_run", "emulation_cost", "prior_sensitivity_pseudo"),
    *("prior_sensitivity", "projection_amoc_change", "model_grid", "atlas_grid", "subsampling"),
    *("cross_validation_error", "standardised_errors", "separable_covariance", "component_counts"),
    *("chain_length", "parallel_speedup", "variance_explained", "leading_components", "coverage"),
    *("chain_traces", "discrepancy_and_residual", "discrepancy_ranges", "sobol_indices"),
    *("implausibility", "all_parameters_free_amoc_change", "coverage_cases"),
    *("what_was_learned", "curve_amoc_change"),
    *("tuning_gain", "tuning_parameters", "tuning_bias", "tuning_evidence"),
}


@pytest.fixture(scope="module")
def results(finished_example):
    return finished_example / "results"


def openings(results):
    """All that the terminal was told, and the report down to its variants, each as one line."""
    report = (results / "report.html").read_text().partition("<main>")[0]
    texts = (results.parent / "output").read_text(), re.sub("<[^>]*>", " ", report)
    return [" ".join(text.split()) for text in texts]


@pytest.mark.parametrize("level", INDEPENDENT)
def test_results_agree_and_have_converged(results, level):
    locations, combined, medians, change = INDEPENDENT[level]
    table = summary(results).loc["observed", level]
    assert table.loc[("combined", "K_bg"), QUANTILES].tolist() == pytest.approx(combined, abs=0.02)
    assert table.loc[("combined", "amoc_change_plugin"), QUANTILES].tolist() == pytest.approx(
        change, abs=0.2
    )
    spreads = [table.sd["combined", f"amoc_change{end}"] for end in ("_plugin", "_model", "")]
    assert spreads == sorted(set(spreads))
    each = table.xs("K_bg", level="quantity").loc[PRIORS]
    assert each.q50.tolist() == pytest.approx(medians, abs=0.02)
    assert each.rhat.max() <= 1.01
    assert each.ess.min() >= 1000
    assert f"{locations:,} locations" in (results / "report.html").read_text()


def test_the_pseudo_interval_agrees_and_its_miss_is_reported(results):
    row = summary(results).loc["pseudo", "3d", "combined", "K_bg"]
    assert [row["q2.5"], row["q97.5"]] == pytest.approx([0.221, 0.430], abs=0.02)
    assert re.search(r"pseudo-truth is recovered.*>no<", (results / "report.html").read_text())


def test_every_result_is_among_those_that_may_not_replace_an_input(results):
    assert {each.name for each in results.iterdir()} <= {*RESULT_FILES, *OWN_FOLDERS}


def test_public_files(results):
    header = (results / "summary.csv").read_text().partition("\n")[0]
    assert header == "data,level,prior,quantity,mean,sd,q2.5,q50,q97.5,ess,rhat"
    observed, model = (
        xr.open_dataset(results / "observations.nc"),
        xr.open_dataset(paths.EXAMPLE / "fields.nc"),
    )
    assert int((observed.temp - model.temp[0]).count()) == 9702
    posterior = arviz.from_netcdf(results / "posterior/observed/3d/prior1.nc").posterior
    assert posterior["K_bg"].size == 25000
    assert float(arviz.rhat(posterior["K_bg"].values)) == pytest.approx(
        summary(results).rhat["observed", "3d", "prior1", "K_bg"], abs=1e-5
    )
    for path in results.rglob("*.nc"):
        with xr.open_dataset(path) as stored:
            # The emulators of a curve and of the misfit are validated ones.
            validated = ("fitted.nc", "tuning/fits/*.nc", "tuning/emulator.nc")
            version = 5 if any(map(path.match, validated)) else 1
            if any(map(path.match, ("aggregated/*.nc", "pca/*.nc", "results/components.nc"))):
                version = 6
            assert (stored.format_version, stored.fieldcal_version) == (
                version,
                fieldcal.__version__,
            )
            is_kept_reading = (
                path.is_relative_to(results / "work/reduced") or path.stem == "screening"
            )
            assert is_kept_reading or json.loads(stored.input_checksums), path
            assert isinstance(json.loads(stored.settings), dict)


def test_the_report_holds_every_figure_and_needs_nothing_else(results):
    for ending in ("png", "pdf"):
        assert {path.stem for path in results.glob(f"figures/*.{ending}")} == FIGURES
    links = []
    parser = HTMLParser()
    parser.handle_starttag = lambda _, pairs: links.extend(
        v for k, v in pairs if k in ("src", "href")
    )
    parser.feed((results / "report.html").read_text())
    assert sum(link.startswith("data:image/png") for link in links) == len(FIGURES)
    assert all(link.startswith(("data:", "#")) for link in links)
    assert "See results/report.html" in (results.parent / "output").read_text()


def test_the_learned_discrepancy_covers_better(results):
    table = (
        pd.read_csv(results / "coverage.csv").set_index(["level", "errors", "method"]).sort_index()
    )
    paper, learned = (table.loc["3d", "all", method] for method in ("paper", "learned"))
    assert learned.cases >= 100
    assert table.cases["3d", "in_place", "learned"] >= learned.cases / 4
    assert learned.coverage >= 0.9
    assert learned.interval_score <= 0.65 * paper.interval_score
    cases = pd.read_csv(results / "coverage_cases.csv").query("level == '3d' and method == 'paper'")
    assert cases.truth.between(cases["q2.5"], cases["q97.5"]).mean() == pytest.approx(
        paper.coverage
    )


def test_the_structural_discrepancy_holds_where_the_others_fail(results):
    table = pd.read_csv(results / "coverage.csv").query("level == '3d'")
    table = table.set_index(["errors", "method"]).sort_index()
    physics = table.loc["physics"]
    assert physics.cases.tolist() == [60] * 5
    assert physics.coverage[["paper", "learned"]].max() < 0.7
    for errors in ("physics", "physics_and_residual", "all"):
        own = table.loc[errors]
        assert own.coverage[["structural", "structural_no_examples"]].min() >= 0.9
        assert own.interval_score["structural"] < 0.7 * own.interval_score["prior"]
    assert physics.interval_score["structural"] <= 0.17
    cases = pd.read_csv(results / "coverage_physics_cases.csv")
    cases = cases.query("level == '3d' and method == 'structural' and family == 'physics'")
    assert cases.example.nunique() == 60
    covered = cases.truth.between(cases["q2.5"], cases["q97.5"]).sum()
    for text in openings(results):
        assert re.search(rf"paper method covered the truth in only 2\d of 60.*in {covered}\.", text)


def test_the_clean_example_gets_no_warning_about_its_input(results):
    assert not store.load(results / "work/result.nc", Answer).warnings
    assert not [log for log in results.glob("logs/**/*.log") if " WARNING " in log.read_text()]


def test_the_terminal_and_the_report_give_each_answer_once(results):
    output = (results.parent / "output").read_text()
    assert len(output.splitlines()) <= 40
    assert len(output[output.index("cGENIE runs against") :].splitlines()) <= 20
    for text in openings(results):
        intervals = re.findall(r"(-?[\d.]+) \(-?[\d.]+ to -?[\d.]+\)", text)
        table = summary(results).q50["observed", "3d", "combined"]
        assert [*map(float, intervals)] == pytest.approx(table[["K_bg", "amoc_change"]], abs=0.01)
        assert re.search(r"K_bg: .* prior narrowed by 5\d%", text)
        assert "AMOC change from 1970-1999 to 2070-2099, with model error" in text
        assert "Quote workflow/studies/projection.yaml" in text
    assert "real ocean" not in output + (results / "report.html").read_text()
    best = pd.read_csv(results / "best_fit.csv")
    assert 0.26 < best.K_bg.item() < 0.38


def test_the_curve_agrees_with_the_projection(results):
    curve = pd.read_csv(results / "curves/amoc_change.csv", index_col="year")
    assert (curve.index[0], curve.index[-1]) == (1850, 2099)
    change = curve.posterior_q50.loc[2070:].mean() - curve.posterior_q50.loc[1970:1999].mean()
    expected = summary(results).q50["observed", "3d", "combined", "amoc_change"]
    assert change == pytest.approx(expected, abs=0.3)
    widths = {k: (curve[f"{k}_q97.5"] - curve[f"{k}_q2.5"]).mean() for k in ("prior", "posterior")}
    assert widths["posterior"] < widths["prior"]


def test_the_amoc_is_covered_with_model_error_but_not_without(results):
    errors = pd.read_csv(paths.EXAMPLE / "other_physics.csv").amoc_change_error_Sv
    table = summary(results).loc["observed", "3d", "combined"]
    shift = table["mean"]["amoc_change"] - table["mean"]["amoc_change_model"]
    assert shift == pytest.approx(errors.mean(), abs=0.03)
    scores = pd.read_csv(results / "coverage_quantities.csv")
    scores = scores.query("level == '3d' and method == 'structural' and by.isna()")
    scores = scores.set_index(["quantity", "part"]).sort_index()
    assert set(scores.cases["amoc_change"]) == {52}
    assert scores.coverage["amoc_change"].min() >= 0.9
    assert scores.coverage["amoc_change_model", "band"].max() < 0.7
    report = (results / "report.html").read_text()
    assert re.search(r"(?s)with model error.{,200}covered under other physics.{,40} of 52", report)
    assert "52 examples, all from one model" in report


def test_python_projects_what_the_workflow_does(results):
    found = fieldcal.project(
        fieldcal.fit_emulator(
            "example:design.csv", "example:fields.nc", "temp", components=1, method="paper"
        ),
        results / "posterior/observed/3d/combined.nc",
        "example:series.nc",
        "amoc",
        name="amoc_change",
        baseline=(1970, 1999),
        future=(2070, 2099),
        examples="example:other_physics.nc",
    )
    table = summary(results).loc["observed", "3d", "combined"]
    for name in ("amoc_change", "amoc_change_model", "amoc_change_plugin"):
        ends = np.quantile(found[name], [0.025, 0.5, 0.975])
        assert ends == pytest.approx(table.loc[name, QUANTILES].tolist(), abs=0.06)
    curve = pd.read_csv(results / "curves/amoc_change.csv", index_col="year")
    np.testing.assert_allclose(found[list(curve)].to_dataframe(), curve, rtol=1e-5)


def test_guidance(results):
    indices = pd.read_csv(results / "sobol_indices.csv").set_index(["output", "parameter"]).total
    assert (indices["field"].idxmax(), indices["amoc_change"].idxmax()) == ("K_bg", "C_s")
    suggested = pd.read_csv(results / "next_runs.csv")
    assert suggested.K_bg[0] == pd.read_csv(results / "tuned.csv").K_bg[0]
    suggested = suggested.query("purpose == 'settle'")
    assert suggested.implausibility.max() <= 3
    # The optimum is clear, so they spread over the tenth of the range that fits best.
    assert 0.02 < np.ptp(suggested.K_bg) < 0.06
    assert suggested.K_bg.is_unique


def test_the_page_on_the_paper_leads_to_results_that_exist_and_are_labelled(results):
    page = (paths.ROOT / "docs/paper.md").read_text()
    named = set(re.findall(r"results/([\w/{}]+\.nc)", page))
    assert len(named) >= 10
    for name in named:
        found = sorted(results.glob(re.sub(r"{\w+}", "*", name)))
        assert found, name
        group = "posterior" if name.startswith("posterior/") else None
        with xr.open_dataset(found[0], group=group) as opened:
            assert opened.coords, name
            assert not [each for each in opened.dims if each.startswith("axis")], name
    (code,) = re.findall(r"(?ms)^```python\n(.*?)^```", page)
    shown = command([sys.executable, "-c", code], results.parent)
    assert "A_scl" in shown


def test_the_findings_in_the_readme_are_the_examples(results):
    table = summary(results).loc["observed"].xs("K_bg", level="quantity")
    readme = (paths.ROOT / "README.md").read_text()
    rows = re.findall(r"(?m)^\| (\d)-D[^|]*\| ([\d.]+) \| ([\d.]+) \|$", readme)
    assert len(rows) == 3
    for dimensions, width, spread in rows:
        by_prior = table.loc[f"{dimensions}d"]
        combined = by_prior.loc["combined"]
        assert combined["q97.5"] - combined["q2.5"] == pytest.approx(float(width), abs=0.015)
        assert np.ptp(by_prior.q50[PRIORS]) == pytest.approx(float(spread), abs=0.015)


@pytest.mark.parametrize(
    ("log", "numbers"),
    [
        ("mask", "kept 9,702 of the model's 10,908 cells"),
        ("aggregate/2d", "427 locations"),
        ("principal_components/3d", r"20 components of 98 runs .* explain 99\.\d+%"),
        ("fit/3d_1", r"sill \S+, nugget \S+, length scales K_bg \S+, A_scl \S+, C_s"),
        ("calibrate/observed_3d_prior1", r"Acceptance rates .* random-walk steps [23]\d%"),
        ("combine/observed_3d", r"K_bg: 0\.3\d+ \("),
    ],
)
def test_the_logs_have_their_steps_key_numbers(results, log, numbers):
    assert re.search(numbers, (results / f"logs/{log}.log").read_text())


def test_the_papers_figures_are_the_examples_own_under_their_numbers(results):
    output = snakemake(results.parent, "paper_figures")
    assert "Running 13 jobs" in output
    assert "Wrote in results/paper/: figure_1.pdf, " in output.splitlines()[-1]
    numbers = [f"{letter}{number}" for letter in ("", "A") for number in range(1, 7)]
    for ending in ("pdf", "png"):
        made = {path.stem for path in results.glob(f"paper/*.{ending}")}
        assert made == {f"figure_{number}" for number in numbers}
        copy, figure = f"paper/figure_5.{ending}", f"figures/prior_sensitivity.{ending}"
        assert (results / copy).read_bytes() == (results / figure).read_bytes()


def test_a_second_run_does_nothing_and_snakemakes_report_builds(results):
    assert "Nothing to be done" in snakemake(results.parent)
    snakemake(results.parent, "--report", "own.html")
    report = (results.parent / "own.html").read_text()
    assert "prior_sensitivity.png" in report
    assert "function `pca`, in workflow/fieldcal/analysis/pca.py" in report
    assert "MALLOC" not in "".join(re.findall(r'"code": "(.*?)", "n_jobs"', report))
