"""Which figures a study has, what each is drawn from, and its caption."""

from dataclasses import dataclass, field
from typing import Any

from fieldcal.labels import LEVEL_TITLES
from fieldcal.pipeline.commands import code_hash
from fieldcal.pipeline.files import fill
from fieldcal.pipeline.flow import Flow

GREYS = " Dark grey is outside the model's field, such as land; pale grey has no observation."


@dataclass(frozen=True)
class Figure:
    """`paper` is the figure or section of Chang et al. (2014) that this one corresponds to."""

    section: str
    function: str
    title: str
    caption: str
    inputs: dict[str, Any]
    paper: str = ""
    options: dict[str, Any] = field(default_factory=dict)

    def legend(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in ("section", "title", "caption", "paper")}

    def settings(self) -> dict[str, Any]:
        code = code_hash(f"fieldcal.plots.{self.function.partition('.')[0]}")
        return {"function": self.function, "code": code, "title": self.title, **self.options}


def _results(flow: Flow) -> dict[str, Figure]:
    study, files = flow.study, flow.files
    combined = flow.by_level(files.combined, data="observed")
    figures = {}
    for name, projection in study.projections.items():
        own = {"projection": fill(files.projection, name=name)}
        projected = flow.by_level(files.projected, data="observed", name=name)
        figures[f"projection_{name}"] = Figure(
            "Results",
            "projection.projection",
            projection.label or name,
            "Lower left: the posterior of the first free parameter, all priors combined. Upper "
            "left: the projection's emulator along it, with a 95% band, the other parameters at "
            "their fixed values or medians. Upper right: the projection. Thick bars are 95% "
            "intervals without that emulator's uncertainty, as in the paper; thin bars include "
            "it.",
            {**own, "posteriors": combined, "projected": projected},
            "Figure 6",
        )
        if flow.has_fixed:
            figures[f"all_parameters_free_{name}"] = Figure(
                "Results",
                "projection.freed",
                f"{projection.label or name} with the fixed parameters set free",
                "Medians and 95% intervals at the finest level. Holding parameters fixed hides "
                "their share of the uncertainty.",
                {**own, "projected": projected[study.finest], "outlook": files.freed},
            )
    figures["prior_sensitivity"] = Figure(
        "Results",
        "posterior.prior_sensitivity",
        "Prior sensitivity",
        "The posterior at each level of aggregation, under each prior for the discrepancy variance "
        "(scale b_ν) and the error variance (scale b_z). At most eight parameters are shown.",
        {"posteriors": flow.posteriors("observed")},
        "Figure 5",
        {"priors": study.config.priors},
    )
    if len(flow.free) > 1:
        figures["corner"] = Figure(
            "Results",
            "posterior.corner",
            f"Joint posterior, {LEVEL_TITLES[study.finest]}",
            "Each free parameter (at most eight) and each pair, all priors combined. Shading "
            "encloses 50% and 95% of the draws.",
            {"draws": combined[study.finest]},
        )
    return figures


def _data(flow: Flow) -> dict[str, Figure]:
    files, design = flow.files, flow.study.design
    return {
        "run_and_observations": Figure(
            "Data",
            "fields.run_and_observations",
            "A run beside the observations",
            "Volume-weighted means over the cells in common, on one colour scale." + GREYS,
            {
                "ocean": files.means,
                "tracers": fill(files.runs, level="3d"),
                "observed": files.observations,
                "design": files.design,
            },
            "Figure 1",
            {"row": design.find(flow.study.recipe.truth) or design.nearest(flow.study.parameters)},
        ),
        "model_grid": Figure(
            "Data",
            "grids.model_grid",
            "The model's grid",
            "The centres of the model's cells in the domain, and its depth levels." + GREYS,
            {"ocean": files.means, "observed": files.observations},
            "Figure A1",
        ),
        "atlas_grid": Figure(
            "Data",
            "grids.observed_grid",
            "The observations' grid",
            "The observations' own cells and depth levels, before regridding. Grey has no value.",
            {"cells": files.native},
            "Figure A2",
        ),
    }


def _emulator(flow: Flow) -> dict[str, Figure]:
    files = flow.files
    return {
        "variance_explained": Figure(
            "Emulator",
            "emulator.variance_explained",
            "Variance explained",
            "The share of the ensemble's variance that the leading components leave unexplained. "
            "Dots mark the number kept.",
            {"components": flow.by_level(files.components)},
        ),
        "leading_components": Figure(
            "Emulator",
            "fields.leading_components",
            "Leading components",
            "The change in the field for one standard deviation of each score." + GREYS,
            {"ocean": files.means, "basis": flow.finest(files.basis)},
        ),
    }


def _checks(flow: Flow) -> dict[str, Figure]:
    files, level = flow.files, LEVEL_TITLES[flow.study.finest]
    return {
        "discrepancy_and_residual": Figure(
            "Checks",
            "fields.misfit",
            "Fitted discrepancy and remaining residual",
            "The observations minus the emulated model at the posterior median, split into what "
            "the "
            "discrepancy basis absorbs and what remains." + GREYS,
            {"ocean": files.means, "splits": flow.finest(files.splits)},
        ),
        "discrepancy_ranges": Figure(
            "Checks",
            "variants.intervals",
            f"Other discrepancy ranges, {level}",
            "Medians and 95% intervals with each range a third and three times as long, and with "
            "ranges learned from the observations.",
            {"variants": {flow.study.finest: files.ranges}},
            options={"parameter": flow.free[0]},
        ),
        "chain_traces": Figure(
            "Convergence",
            "chains.traces",
            f"Chain traces, {level}",
            "The kept draws of four chains under each prior. Chains that have converged overlap.",
            {
                "posteriors": flow.posteriors("observed")[flow.study.finest],
                "basis": flow.finest(files.basis),
            },
        ),
        "chain_length": Figure(
            "Convergence",
            "chains.chain_length",
            "The first draws against all",
            "The combined posterior from the first 60% of each chain, and from all of it.",
            {"posteriors": flow.by_level(files.combined, data="observed")},
            "Section 5",
            {"priors": len(flow.study.priors)},
        ),
        "sobol_indices": Figure(
            "Next steps",
            "guidance.sobol",
            "Sobol indices",
            "The share of variance due to each parameter alone, and with its interactions. Fixed "
            "parameters vary over the design's range here.",
            {"indices": files.sobol},
        ),
        "implausibility": Figure(
            "Next steps",
            "guidance.implausibility",
            f"History matching, {level}",
            "The implausibility of settings spread over the priors. Those above the dashed line "
            "are ruled out, given the fitted discrepancy and error.",
            {"matching": files.matching},
        ),
    }


def _experiments(flow: Flow) -> dict[str, dict[str, Figure]]:
    study, files, level = flow.study, flow.files, flow.section_level
    first = {"parameter": flow.free[0]}
    covered = {"parameter": next(p for p in flow.free if p.name == study.covered_parameter)}
    validations = flow.validations()
    return {
        "cross_validation": {
            "left_out_run": Figure(
                "Emulator",
                "fields.left_out_run",
                "A left-out run beside its emulation",
                "The run of median error in the first split, as it is and minus the ensemble mean."
                + GREYS,
                {
                    "ocean": files.means,
                    "tracers": fill(files.runs, level=level),
                    "validation": validations["squared_exponential"][level],
                    "design": files.design,
                },
                "Figure 2",
            ),
            "cross_validation_error": Figure(
                "Emulator",
                "emulator.cross_validation_error",
                "Cross-validation error",
                "The root mean square error of the left-out runs in each split, with the basis "
                "rebuilt and the processes refitted. Below the diagonal the squared exponential "
                "is better.",
                {"validations": validations, "basis": flow.finest(files.basis)},
                "Figure A3",
            ),
            "standardised_errors": Figure(
                "Emulator",
                "emulator.standardised_errors",
                f"Uncorrelated standardised errors, {LEVEL_TITLES[study.finest]}",
                "Pivoted-Cholesky errors of left-out scores (Bastos and O'Hagan 2009), over all "
                "splits. They are standard normal if the emulator's uncertainty is right.",
                {"validation": validations["squared_exponential"][study.finest]},
                "Figure A4",
            ),
        },
        "cost": {
            "emulation_cost": Figure(
                "Emulator",
                "cost.emulation_cost",
                "Cost of emulation",
                "fieldcal's time is measured on one core. The others were not run: they are that "
                "time scaled by the paper's complexity formulas.",
                {"cost": files.cost},
                "Figure 3",
            ),
            "parallel_speedup": Figure(
                "Emulator",
                "cost.parallel_speedup",
                "Speed-up from parallel fits",
                "Fitting the finest level's components in running worker processes, up to the "
                "cores that this job was given.",
                {"cost": files.cost},
                "Section 6.1",
            ),
        },
        "pseudo_observations": {
            "prior_sensitivity_pseudo": Figure(
                "Experiments",
                "posterior.prior_sensitivity",
                "Prior sensitivity on pseudo-observations",
                "A run plus the observations' mean difference from nearby runs; the vertical "
                "line is that run's value. If those runs average to about the truth, the "
                "pseudo-observations are nearly the real ones, and the truth is recovered only "
                "if the real posterior holds it.",
                {"posteriors": flow.posteriors("pseudo")},
                "Figure 4",
                {"priors": study.config.priors, "truth": study.recipe.truth},
            )
        },
        "subsampling": {
            "subsampling": Figure(
                "Experiments",
                "variants.densities",
                "Calibration on random cells",
                "The combined posterior from each random sample of cells, and from all of them.",
                {"variants": files.subsampling},
                "Figure A5",
                first,
            )
        },
        "separable": {
            "separable_covariance": Figure(
                "Experiments",
                "variants.densities",
                f"A separable covariance, {LEVEL_TITLES[level]}",
                "The combined posterior when all components share one correlation function, and "
                "when each has its own.",
                {"variants": files.separable},
                "Figure A6",
                first,
            )
        },
        "robustness": {
            "component_counts": Figure(
                "Experiments",
                "variants.intervals",
                "Other component counts",
                "Medians and 95% intervals, labelled as emulator + discrepancy components. The "
                "first of each level is as configured. Where the columns would outnumber the "
                "locations, the most that fit are used.",
                {"variants": flow.by_level(files.robustness)},
                "Section 5",
                first,
            )
        },
        "coverage": {
            "coverage": Figure(
                "Experiments",
                "coverage.coverage",
                "Coverage of the 95% intervals",
                "Left-out runs plus model errors. Bars span two standard errors either way. "
                "Made-up errors are the real residual, moved or in place, and noise of its size. "
                "That residual is measured from reference runs, so the cases in place favour "
                "whichever method puts the real answer nearer to them.",
                {"table": files.scores},
                options=covered,
            ),
            "coverage_cases": Figure(
                "Experiments",
                "coverage.each_case",
                f"Each interval against its truth, {LEVEL_TITLES[study.finest]}",
                "One bar for each case's 95% interval, grouped by the truth, which is the black "
                "line. Orange bars miss it. The grey band is the prior's own interval.",
                {"cases": flow.finest(files.cases)},
                options=covered,
            ),
        },
    }


def catalogue(flow: Flow) -> dict[str, Figure]:
    figures = _results(flow) | _data(flow) | _emulator(flow) | _checks(flow)
    for experiment, own in _experiments(flow).items():
        if flow.study.runs_experiment(experiment):
            figures |= own
    return figures
