"""Figures are drawn in groups, and each is still a target of its own."""

import pytest
import yaml

from fieldcal.common import paths
from fieldcal.runner.listing import EXPERIMENT_PLANS, GROUP_OF_SECTION
from support import planned_rules, snakemake


def planned(folder, *targets):
    (folder / "config.yaml").write_text("seed: 2014")
    return planned_rules(snakemake(folder, *targets, "-n"))


def test_a_figure_waits_only_for_what_its_group_needs(tmp_path):
    of_data = planned(tmp_path, "results/figures/variance_explained.png")
    assert {"figures_data", "principal_components"} <= of_data
    assert not {"fit", "figures_paper"} & of_data
    of_paper = planned(tmp_path, "paper_figures", "results/figures/chain_traces.pdf")
    assert {"figures_paper", "figures_traces", "figures_cross_validation"} <= of_paper
    assert not {"coverage", "tuning", "check_ranges", "set_free", "curve"} & of_paper


@pytest.mark.parametrize("profile", ["slurm", "pbs"])
def test_a_cluster_submits_every_group_of_figures_together(profile):
    groups = yaml.safe_load((paths.PROFILES / profile / "config.yaml").read_text())["groups"]
    names = {*GROUP_OF_SECTION.values(), "paper", "traces", *EXPERIMENT_PLANS}
    assert {x for x in groups if x.startswith("figure")} == {f"figures_{x}=figure" for x in names}
