"""The checks and experiments as the report lists them."""

import numpy as np

from fieldcal.ensemble.runs import Examples, Runs
from fieldcal.experiments.coverage.experiment import Errors, withheld
from fieldcal.runner.listing import Listing


def test_a_scored_error_is_never_among_its_own_examples():
    names, seen = [f"e{number}" for number in range(25)], []
    examples = Examples(names, [Runs(None, np.zeros(1), np.arange(25.0)[:, None])], False)

    class Spy:
        def with_examples(self, others):
            assert [f"e{x:g}" for x in others.tracers[0].anomalies[:, 0]] == others.names
            return others

        def solve(self, method, errors, others):
            assert not set(errors.examples) & set(others.names)
            assert len(others.names) >= 23
            seen.extend(errors.examples)

    scored = names[1::5] * 2
    list(withheld(Spy(), Errors([np.zeros((1, 10))], ["physics"] * 10, scored), examples, Spy()))
    assert sorted(seen) == sorted(scored)


def test_experiments_that_a_study_cannot_support_are_skipped(toy):
    levels = [{"name": "2d", "components": 3, "discrepancy_components": 5}]
    toy.write().configure(levels=levels, experiments=["pseudo_observations", "subsampling", "cost"])
    listing = Listing(toy.study())
    assert list(listing.skipped) == ["pseudo_observations", "subsampling"]
    assert listing.experiments == ["cost"]
    assert "emulation_cost" in listing.figures
    assert "subsampling" not in listing.figures
    assert "Subsampling adds scatter" in listing.claims
