"""Redraw the images in docs/gallery/ from the bundled studies: `make gallery`."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from fieldcal.common.labels import PAPER_FIGURES

ROOT = Path(__file__).resolve().parents[1]
GALLERY = ROOT / "docs" / "gallery"
WIDTH, COLOURS = 760, 96
OF_THE_EXAMPLE = [
    *(f"results/paper/figure_{number}.png" for number in PAPER_FIGURES),
    "results/figures/coverage_cases.png",
    "results/figures/discrepancy_and_residual.png",
]
OF_THE_PROJECTION_STUDY = [
    f"results/projection/figures/{name}.png"
    for name in ("curve_amoc_change", "corner", "tuning_bias", "not_ruled_out")
]


def shrink(figure: Path, target: Path) -> None:
    """Save a narrower copy of a figure, in few colours."""
    with Image.open(figure) as image:
        small = image.convert("RGB")
    small.thumbnail((WIDTH, small.height), Image.Resampling.LANCZOS)
    small.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(target, optimize=True)


def draw_veros(scratch: Path) -> None:
    """Follow docs/veros.md from its second step, and keep the picture of its waves."""
    folder = shutil.copytree(ROOT / "workflow/studies/veros", scratch / "ocean")
    _, *steps = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/veros.md").read_text(), re.DOTALL)
    subprocess.run(["bash", "-euc", "\n".join(steps)], cwd=folder, check=True)
    shrink(folder / "results/figures/waves.png", GALLERY / "waves.png")


def main(options: list[str]) -> None:
    """Make the figures, with Snakemake's `options`, and replace the gallery's images."""
    study = ["--configfile", "workflow/studies/projection.yaml"]
    for arguments in (OF_THE_EXAMPLE, OF_THE_PROJECTION_STUDY + study):
        subprocess.run(["snakemake", *arguments, *options], cwd=ROOT, check=True)
    GALLERY.mkdir(exist_ok=True)
    for figure in map(ROOT.joinpath, OF_THE_EXAMPLE + OF_THE_PROJECTION_STUDY):
        shrink(figure, GALLERY / figure.name)
    with TemporaryDirectory() as scratch:
        draw_veros(Path(scratch))


if __name__ == "__main__":
    main(sys.argv[1:])
