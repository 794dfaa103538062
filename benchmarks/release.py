"""Time and results beside an earlier commit's: `python -m benchmarks.release COMMIT [STUDY ...]`.

Both run at once, on a core each, so that a busy spell on the machine slows both.
"""

import compileall
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas

from benchmarks.commands import Cost, cost_of, in_new_process
from benchmarks.ensemble import Size, write_study, write_table_study

ROOT = Path(__file__).parents[1]
CORES = sorted(os.sched_getaffinity(0))[:2]


@dataclass(frozen=True)
class Work:
    """Snakemake's arguments, in which {source} is the checkout, and the path of the summary."""

    arguments: list[str]
    summary: str = "results/summary.csv"


STUDIES = {
    "small": Work(["--configfile", "config.yaml"]),
    "example": Work([]),
    "projection": Work(
        ["--configfile", "{source}/workflow/studies/projection.yaml"],
        "results/projection/summary.csv",
    ),
    "paper_scale": Work(["results/summary.csv", "--configfile", "config.yaml"]),
}


def checked_out(commit: str, folder: Path) -> Path:
    """Put a commit of this repository in a new or empty folder, and return that."""
    subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
    subprocess.run(["git", "-C", folder, "checkout", "--quiet", commit], check=True)
    return folder


def _cost(source: Path, folder: Path, arguments: list[str], core: int) -> Cost:
    start = [
        "taskset",
        "--cpu-list",
        str(core),
        "env",
        f"PYTHONPATH={source / 'workflow'}",
        sys.executable,
        "-m",
        "snakemake",
    ]
    filled_in = [each.format(source=source) for each in arguments]
    words = [*start, *filled_in, "--snakefile", str(source / "Snakefile"), "--cores", "1"]
    return cost_of(words, folder)


def _print_agreement(old: pandas.DataFrame, new: pandas.DataFrame) -> None:
    """Print how the means and the effective sample sizes of two summaries differ."""
    errors = np.sqrt(old.sd**2 / old.ess + new.sd**2 / new.ess)
    gaps, sizes = ((new["mean"] - old["mean"]) / errors).dropna(), (new.ess / old.ess).dropna()
    print(
        f"  {len(gaps)} means differ by {np.sqrt(np.mean(gaps**2)):.2f} standard errors (RMS), "
        f"at most {gaps.abs().max():.1f}.\n  The effective sample sizes are "
        f"{np.exp(np.log(sizes).mean()):.2f} of the old ones (geometric mean), from "
        f"{sizes.min():.2f} to {sizes.max():.2f}."
    )


def compare(sources: list[Path], scratch: Path, study: str) -> None:
    """Run a study with the old code and the new, and print how they differ."""
    work, folders = STUDIES[study], [scratch / f"{study}_{age}" for age in ("old", "new")]
    folders[0].mkdir()
    if study == "paper_scale":
        in_new_process(write_study, folders[0], Size())
    if study == "small":
        write_table_study(folders[0])
    shutil.copytree(folders[0], folders[1])
    with ThreadPoolExecutor(2) as pool:
        old, new = pool.map(_cost, sources, folders, [work.arguments] * 2, CORES)
    print(study)
    for kind, before, after in (
        ("CPU", old.cpu_seconds, new.cpu_seconds),
        ("Wall", old.seconds, new.seconds),
    ):
        print(f"  {kind} time: {after:.1f} s against {before:.1f} s, or {after / before:.2f}.")
    _print_agreement(*(pandas.read_csv(x / work.summary, index_col=[0, 1, 2, 3]) for x in folders))


def main(commit: str, *studies: str) -> None:
    """Compare this checkout with a commit, on the named studies or on all."""
    with TemporaryDirectory() as name:
        scratch = Path(name)
        sources = [checked_out(commit, scratch / "old"), ROOT]
        # Neither pays for what only the first command after installing does.
        for source in sources:
            compileall.compile_dir(source / "workflow/fieldcal", quiet=1)
            _cost(source, scratch, ["--dry-run"], CORES[0])
        for study in studies or STUDIES:
            compare(sources, scratch, study)


if __name__ == "__main__":
    main(*sys.argv[1:])
