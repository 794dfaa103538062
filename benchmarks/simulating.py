"""What `fieldcal simulate` itself costs for each run, with a model that takes no time."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import FIELDCAL, cost_of

SIZES = (30, 300, 1200)


def cpu_seconds(runs: int) -> float:
    """Return the processor time of making so many runs on two cores."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.yaml").write_text("command: echo {x} > out\n")
        rows = [f"r{number},{number}\n" for number in range(runs)]
        (folder / "design.csv").write_text("run,x\n" + "".join(rows))
        return cost_of([FIELDCAL, "simulate", "design.csv", "--cores", "2"], folder).cpu_seconds


if __name__ == "__main__":
    for size in SIZES:
        print(f"{size} runs: {cpu_seconds(size) / size:.2f} CPU seconds for each", flush=True)
