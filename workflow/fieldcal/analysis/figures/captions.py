"""Which figures of the analysis a study has, with their captions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.figures import maps, posteriors, projections, words
from fieldcal.analysis.figures.maps import model_grid, observed_grid, variance_explained
from fieldcal.analysis.figures.posteriors import chain_length, traces
from fieldcal.common.call import Call
from fieldcal.report import style
from fieldcal.report.parts import GREYS, Part, Plot
from fieldcal.study.outputs import fill

if TYPE_CHECKING:
    from fieldcal.study.study import Study


def _results(study: Study) -> dict[str, Plot]:
    files, figures = study.files, {}
    combined, only_some = files.by_level(files.combined), style.only_some(len(study.free))
    for each in study.config.projections:
        inputs = {
            "projection": fill(files.projection, name=each.name),
            "posteriors": combined,
            "projected": files.by_level(files.projected, name=each.name),
        }
        figures[f"projection_{each.name}"] = Plot(
            "Projection",
            each.title,
            "What the model itself does, with no allowance for its error. (a) The projection's "
            "emulator along one free parameter, with a 95% band. The other parameters are at their "
            "fixed values or medians. If the design is a grid, dots mark the parameter's values "
            "in it; no run lies between them, so any wiggle there is the emulator's own. (b) The "
            "projection. Thick bars are 95% intervals without the emulator's uncertainty, as in "
            "the paper, and thin bars include it. (c) The posterior of the parameter, with all "
            "priors combined.",
            Call(projections.projection, inputs),
            paper="6",
            leads=None if study.curves else "projection",
        )
    prior_sensitivity = Plot(
        "Calibration",
        "Prior sensitivity",
        "The posterior under each prior for the discrepancy variance (scale b_ν) and the error "
        "variance (scale b_z)." + only_some,
        Call(
            posteriors.prior_sensitivity,
            {"posteriors": files.posteriors("observed")},
            {"priors": study.config.priors},
        ),
        paper="5",
    )
    if study.has_fields:
        figures["prior_sensitivity"] = prior_sensitivity
    if len(study.free) > 1:
        figures["corner"] = Plot(
            "Calibration",
            study.at_finest("Joint posterior"),
            "Each parameter and each pair, all priors combined. Shading encloses 50% and 95% of "
            "the draws." + only_some,
            Call(posteriors.corner, {"draws": combined[study.finest]}),
        )
    return figures


def _central_run(study: Study) -> int:
    """Return the row of the run nearest to the middle of the ranges and to the fixed values."""
    inputs = study.design.inputs
    middle = np.array([each.low + each.high for each in study.parameters]) / 2
    return int(np.square((inputs - middle) / np.ptp(inputs, axis=0)).sum(axis=1).argmin())


def _workings(study: Study) -> dict[str, Plot]:
    files, design = study.files, study.design
    row = design.find(study.config.pseudo_observations.setting) or _central_run(study)
    observed = {"ocean": files.means, "observed": files.observations}
    basis = {"basis": files.finest(files.basis)}
    return {
        "run_and_observations": Plot(
            "Data",
            "A run beside the observations",
            "Volume-weighted means over the cells in common, on one colour scale." + GREYS,
            Call(
                maps.run_and_observations,
                observed | {"ensemble": files.cells, "design": files.design},
                {"row": row},
            ),
            paper="1",
        ),
        "model_grid": Plot(
            "Data",
            "The model's grid",
            "The centres of the model's cells in the domain, and its levels." + GREYS,
            Call(model_grid, observed),
            paper="A1",
        ),
        "atlas_grid": Plot(
            "Data",
            "The observations' grid",
            "The observations' own cells and levels, before regridding. Grey has no value.",
            Call(observed_grid, {"native": files.native}),
            paper="A2",
            shows="observations",
        ),
        "variance_explained": Plot(
            "Emulator",
            "Variance explained",
            "The share of the ensemble's variance that the leading components leave unexplained. "
            "Dots mark the number kept.",
            Call(variance_explained, {"components": files.by_level(files.components)}),
            shows="runs",
        ),
        "leading_components": Plot(
            "Emulator",
            "Leading components",
            "The change in the field for one standard deviation of each score." + GREYS,
            Call(maps.leading_components, basis | {"ocean": files.means}),
            shows="runs",
        ),
        "chain_traces": Plot(
            "Convergence",
            study.at_finest("Chain traces"),
            "The kept draws of four chains under each prior. Chains that have converged overlap.",
            Call(traces, {"posteriors": files.posteriors("observed")[study.finest], **basis}),
            # The traces are needed most when the chains have not converged, and nothing else is.
            group="traces",
        ),
        "chain_length": Plot(
            "Convergence",
            "The first draws against all",
            "The combined posterior from the first 60% of each chain, and from all of it.",
            Call(
                chain_length,
                {"posteriors": files.by_level(files.combined)},
                {"priors": len(files.priors)},
            ),
        ),
    }


def plan(study: Study) -> Part:
    """Return what the report shows of the calibration and the projections."""
    files, method = study.files, study.method
    inputs = {
        "summary": files.summary,
        "design": files.design,
        "bases": files.by_level(files.basis) if study.has_fields else {},
        "members": study.if_fields(files.finest(files.members)),
        "projections": files.each_projection(files.projection),
    }
    settings = {"parameters": study.parameters, "labels": study.sources.labels, "method": method}
    if not study.has_fields:
        return Part(
            _results(study) if study.calibrates else {}, Call(words.words, inputs, settings)
        )
    return Part(
        _results(study) | _workings(study),
        Call(words.words, inputs, settings),
        claims=words.claims([each.title for each in study.config.projections]),
    )
