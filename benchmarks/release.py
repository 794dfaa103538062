"""CPU time and results beside an earlier commit's: `python -m benchmarks.release COMMIT`.

Both run at once, on a core each, so that a busy spell on the machine slows both.
"""

import compileall
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas

from benchmarks.commands import cost_of, in_new_process
from benchmarks.ensemble import Size, write_study

ROOT = Path(__file__).parents[1]
TARGETS = {"example": [], "paper_scale": ["results/summary.csv", "--configfile", "config.yaml"]}


def checked_out(commit: str, folder: Path) -> Path:
    """Put a commit of this repository in a new or empty folder, and return that."""
    subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
    subprocess.run(["git", "-C", folder, "checkout", "--quiet", commit], check=True)
    return folder


def _cpu_seconds(source: Path, folder: Path, study: str) -> float:
    start = ["env", f"PYTHONPATH={source / 'workflow'}", sys.executable, "-m", "snakemake"]
    words = [*start, *TARGETS[study], "--snakefile", str(source / "Snakefile"), "--cores", "1"]
    return cost_of(words, folder).cpu_seconds


def _gaps(folders: list[Path]) -> pandas.Series:
    """The difference of each mean in summary.csv, in Monte Carlo standard errors."""
    old, new = (pandas.read_csv(x / "results/summary.csv", index_col=[0, 1, 2, 3]) for x in folders)
    errors = np.sqrt(old.sd**2 / old.ess + new.sd**2 / new.ess)
    return ((new["mean"] - old["mean"]) / errors).dropna()


def compare(sources: list[Path], scratch: Path, study: str) -> None:
    """Run a study with the old code and the new, and print how they differ."""
    folders = [scratch / f"{study}_{age}" for age in ("old", "new")]
    folders[0].mkdir()
    if study == "paper_scale":
        in_new_process(write_study, folders[0], Size())
    shutil.copytree(folders[0], folders[1])
    with ThreadPoolExecutor(2) as pool:
        old, new = pool.map(_cpu_seconds, sources, folders, [study] * 2)
    gaps = _gaps(folders)
    print(
        f"{study}: {new:.0f} s against {old:.0f} s, or {new / old:.2f}. {len(gaps)} means differ "
        f"by {np.sqrt(np.mean(gaps**2)):.2f} standard errors (RMS), at most {gaps.abs().max():.1f}."
    )


def main(commit: str, *studies: str) -> None:
    """Compare this checkout with a commit, on the named studies or on both."""
    with TemporaryDirectory() as name:
        scratch = Path(name)
        sources = [checked_out(commit, scratch / "old"), ROOT]
        for source in sources:
            compileall.compile_dir(source / "workflow/fieldcal", quiet=1)
        for study in studies or TARGETS:
            compare(sources, scratch, study)


if __name__ == "__main__":
    main(*sys.argv[1:])
