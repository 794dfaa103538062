"""The checks that calibrate again, against the same calibration worked out from dense formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from fieldcal.analysis.additions.mode import posterior_mode
from fieldcal.analysis.calibration import calibrate
from fieldcal.analysis.discrepancy import learned
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.pca import build_basis
from fieldcal.analysis.posterior import mixture
from fieldcal.analysis.projection import Projection
from fieldcal.analysis.value_emulator import ValueEmulator
from fieldcal.ensemble.runs import observed_at
from fieldcal.experiments import cost, freed, length_scales, robustness, subsampling
from fieldcal.experiments.problem import Problem, ProblemInputs, ProblemSettings
from fieldcal.opening.reading import read_study
from fieldcal.stats.emulation import emulators
from fieldcal.stats.priors import VariancePrior
from fieldcal.stats.searching.constraints import parse_constraints
from fieldcal.stats.seeds import generator
from support import TRUTH, Toy

ENDS = [0.025, 0.5, 0.975]
KAPPA, SIGMA2, COMPONENTS, RANK, SEED = 0.05, 0.3, 3, 6, 1
# So narrow that both variances are known, and the posterior needs no integral over them.
KNOWN = VariancePrior("known", 1e5 * KAPPA, 1e5 * SIGMA2, 1e5, 1e5)


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    toy = Toy(tmp_path_factory.mktemp("variants"))
    toy.observed.temp.values += 0.5 * np.cos(np.radians(3 * toy.observed.lat.values))[:, None]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(toy.folder)
        study = toy.write().study()
        (runs, *_), observed = read_study(study)
    basis = build_basis(runs, COMPONENTS)
    processes = emulators.fit("paper", study.design.inputs, basis.components.scores)
    settings = replace(
        ProblemSettings.of(study, "3d"),
        priors=[KNOWN],
        rank=RANK,
        sampling=study.sampling,
        seed=SEED,
    )
    return study, runs, ProblemInputs(study.design, basis, processes, observed), settings


def constrained(settings, text):
    restrictions = replace(settings.restrictions, constraints=parse_constraints(text, ["a", "b"]))
    return replace(settings, restrictions=restrictions)


def answer(inputs, settings, members=None):
    """The study's own posterior, by MCMC."""
    problem = Problem.of(inputs, settings)
    given = inputs.basis, inputs.processes, problem.observed
    return calibrate(
        inputs.design,
        inputs.processes,
        members or problem.discrepancy_method().members(*given),
        None,
        names=["temp"],
        restrictions=settings.restrictions,
        variances=KNOWN,
        sampler=replace(settings.sampling, draws=8000, sill_shape=1e5),
        seed=SEED,
        data="observed",
        level="3d",
    )


def kernel(study, cells, surface_range, depth_range):
    """The paper's (location, knot) kernel, from its formula."""
    grid, domain = cells.grid, study.sources.domain
    centres = np.meshgrid(*(grid[name].centres for name in ("depth", "lat", "lon")), indexing="ij")
    depth, lat, lon = (each[cells.used][:, None] for each in centres)
    floor = grid["depth"].edges[-1]
    axes = np.linspace(0, floor, 8), np.linspace(*domain.latitude, 10), np.arange(0, 360, 36)
    knot_depth, knot_lat, knot_lon = (x.ravel() for x in np.meshgrid(*axes, indexing="ij"))
    lat, knot_lat, apart = np.radians(lat), np.radians(knot_lat), np.radians(lon - knot_lon)
    cosine = np.sin(lat) * np.sin(knot_lat) + np.cos(lat) * np.cos(knot_lat) * np.cos(apart)
    distance = 6378 * np.arccos(cosine.clip(-1, 1))
    return np.exp(-distance / surface_range - np.abs(depth - knot_depth) / depth_range)


def dense_density(case, points, components=COMPONENTS, rank=RANK, keep=None, lengths=(4800, 3000)):
    """The posterior at (point, 2) settings, by an SVD of the runs and SciPy's normal density."""
    study, (runs,), inputs, _ = case
    keep = np.ones(runs.cells.count, bool) if keep is None else keep
    left, sizes, right = np.linalg.svd(runs.anomalies[:, keep].astype(float), full_matrices=False)
    root = np.sqrt(len(left) - 1)
    scores, patterns = left[:, :components] * root, right[:components].T * sizes[:components] / root
    vectors, values, _ = np.linalg.svd(kernel(study, runs.cells, *lengths)[keep], False)
    columns = np.hstack([patterns, vectors[:, :rank] * values[:rank]])
    inverse = np.linalg.inv(columns.T @ columns)
    data = inverse @ columns.T @ (observed_at(inputs.observed, "3d")[0][keep, 0] - runs.mean[keep])
    logs = [
        stats.multivariate_normal.logpdf(
            data,
            np.pad(mean, (0, rank)),
            np.diag(np.append(variance, np.full(rank, KAPPA))) + SIGMA2 * inverse,
        )
        for mean, variance in zip(
            *emulators.fit("paper", study.design.inputs, scores).predict(points), strict=True
        )
    ]
    return np.exp(logs - np.max(logs))


def quantiles(values, weights):
    order = np.argsort(values)
    mass = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(ENDS, mass / weights.sum(), values[order])


def assert_is_dense(variant, case, **changes):
    a = np.linspace(case[0].free[0].low, case[0].free[0].high, 400)
    density = dense_density(case, np.column_stack([a, np.full(400, TRUTH["b"])]), **changes)
    expected = quantiles(a, density)
    assert np.quantile(variant.values["a"], ENDS) == pytest.approx(
        expected, abs=0.015 * np.ptp(expected)
    )


def test_more_components_and_more_discrepancy_vectors(case):
    _, runs, inputs, settings = case
    configured, more, wider = robustness.robustness(
        inputs, runs, settings=settings, components=5, rank=30
    )
    assert [each.label for each in (configured, more, wider)] == ["3 + 6", "5 + 6", "3 + 30"]
    assert_is_dense(configured, case)
    assert_is_dense(more, case, components=5)
    assert_is_dense(wider, case, rank=30)


def test_random_cells(case):
    _, runs, inputs, settings = case
    _, sample = subsampling.subsampling(inputs, runs, settings=settings, cells=150, repeats=1)
    keep = generator(SEED, "subsampling").permutation(runs[0].cells.count) < 150
    assert_is_dense(sample, case, keep=keep)


def test_other_ranges(case):
    variants = {
        each.label: each for each in length_scales.other_length_scales(case[2], settings=case[3])
    }
    assert_is_dense(variants["surface range 1,600 km"], case, lengths=(1600, 3000))
    assert_is_dense(variants["depth range 9,000 m"], case, lengths=(4800, 9000))


@pytest.mark.parametrize(
    ("text", "is_allowed"),
    [
        ("a < 0.5", lambda a: a < 0.5),
        ("0.58 < a < 0.6", lambda a: (a > 0.58) & (a < 0.6)),
        ("a * b > 1.3", lambda a: a > 0.65),
        # This one cuts a gap out of the posterior, so quadrature gives way to MCMC.
        ("a * a + 0.3599 > 1.2 * a", lambda a: abs(a - 0.6) > 0.01),
    ],
)
def test_the_answer_and_a_check_keep_the_same_constraints(case, text, is_allowed):
    study, _, inputs, settings = case
    settings = constrained(settings, text)
    a = np.linspace(study.free[0].low, study.free[0].high, 3000)
    a = a[is_allowed(a)]
    expected = quantiles(a, dense_density(case, np.column_stack([a, np.full(len(a), 2.0)])))
    of_check = Problem.of(inputs, settings).variant("as configured").values["a"]
    for values in (answer(inputs, settings).quantities["a"], of_check):
        assert is_allowed(values).all()
        assert np.quantile(values, ENDS[::2]) == pytest.approx(
            expected[::2], abs=0.08 * np.ptp(expected)
        )


def test_the_mode_is_that_of_the_whole_mixture(case):
    """Of two members with the same weight, the one with the narrower posterior has the mode."""
    study, _, inputs, settings = case
    given = inputs.basis, inputs.processes, observed_at(inputs.observed, "3d")
    members = [
        Problem.of(inputs, replace(settings, rank=rank)).discrepancy_method().members(*given)[0]
        for rank in (0, 60)
    ]
    draws = answer(inputs, settings, members)
    (mode, _) = posterior_mode(mixture(inputs.processes, members, None, draws.allowed), draws)
    a = np.linspace(study.free[0].low, study.free[0].high, 1000)
    points = np.column_stack([a, np.full(len(a), 2.0)])
    first, last = (dense_density(case, points, rank=rank) for rank in (0, 60))
    expected = a[np.argmax(first / first.sum() + last / last.sum())]
    assert abs(a[last.argmax()] - expected) > 0.01
    assert mode == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(("least", "most"), [(2.0, 3.9), (2.2, 2.4)])
def test_fixed_parameters_set_free(case, least, most):
    study, _, files, settings = case
    inputs = study.design.inputs
    projection = Projection("x", "x", "", ValueEmulator.fit("paper", inputs, inputs.sum(axis=1)))
    posterior = Draws({"a": np.full((4, 100), 0.3)}, None, None, {}, study.parameters)
    settings = replace(settings, sampling=replace(settings.sampling, draws=8000))
    settings = constrained(settings, f"a + b < {most}")
    found = freed.set_free(files, posterior, [projection], settings=settings)
    # The grid is over a and the sum a + b, so that the constraint is one of its edges.
    edges = np.linspace(least, most, 151)
    a, sums = np.meshgrid(np.linspace(0.3, 0.95, 60), (edges[1:] + edges[:-1]) / 2)
    points = np.column_stack([a.ravel(), (sums - a).ravel()])
    points = points[points[:, 1] < inputs[:, 1].max()]
    expected = quantiles(points.sum(axis=1), dense_density(case, points))
    outlook = found.projections["x"]
    assert np.quantile(outlook.calibrated["x"], ENDS) == pytest.approx(
        expected, abs=0.06 * np.ptp(expected)
    )
    over_the_design = np.interp(
        ENDS, [0, 1], np.minimum(0.3 + np.sort(inputs[:, 1])[[0, -1]], most)
    )
    assert np.quantile(outlook.uncalibrated["x"], ENDS) == pytest.approx(over_the_design, abs=0.05)


def test_other_methods_costs_are_ours_times_the_papers_formulas(case, monkeypatch):
    study, _, inputs, _ = case
    monkeypatch.setattr(cost, "_seconds", lambda inputs, scores, workers: 2.0)
    found = cost.measure_cost({"3d": inputs.basis}, study.design)
    locations, runs, knots = inputs.basis.locations, 20, 3**2 * 3**3
    ours = COMPONENTS * runs**3
    assert found.extrapolated["3d"] == pytest.approx(
        {
            "naive": 2 * (locations * runs) ** 3 / ours,
            "Higdon et al.": 2 * COMPONENTS**2,
            "Bhat et al.": 2 * locations * knots**2 / ours,
        }
    )


def test_singular_vectors_from_another_job_give_the_same_posterior_at_no_cost(case, monkeypatch):
    _, _, inputs, settings = case
    settings = replace(settings, discrepancy=replace(settings.discrepancy, method="learned"))
    expected = Problem.of(inputs, settings).solve()
    vectors = learned.candidate_vectors(inputs.basis, settings=settings.discrepancy, rank=RANK)
    monkeypatch.delattr("fieldcal.analysis.discrepancy.method.discrepancy_basis")
    shared = Problem.of(replace(inputs, learned_vectors=vectors), settings).solve()
    np.testing.assert_array_equal(shared, expected)
