"""A model for `fieldcal simulate` that takes no time, and notes each call."""

import json
from pathlib import Path

import yaml

from support import BIN, command

SCRIPT = """\
import json, os, sys
from pathlib import Path

home, run = Path(__file__).parent, Path.cwd().name
with (home / "calls").open("a") as calls:
    print(run, file=calls)
x = json.loads(Path("setting.json").read_text())
a, b = x["a"], x["b"]
metrics = {"sum": a + b + 0.3 * a * a, "ratio": (1 + a) / b, "wave": a * b - a**3}
Path("metrics.json").write_text(json.dumps(metrics))
if (home / f"{run}.py").exists():
    exec((home / f"{run}.py").read_text())
if a > 0.9 or (home / "broken").exists():
    sys.exit("the ocean boiled")
"""


class StandInModel:
    """It fails above a = 0.9, after it has written output that looks sound."""

    def __init__(self, folder):
        self.folder = Path(folder)
        (self.folder / "ocean.py").write_text(SCRIPT)
        self.describe()

    def describe(self, **keys):
        keys = {"command": "{python} -S {model_dir}/ocean.py"} | keys
        (self.folder / "model.yaml").write_text(yaml.safe_dump(keys))

    def design(self, *values, name="design.csv", first=1):
        rows = [f"r{number},{a},2" for number, a in enumerate(values, first)]
        (self.folder / name).write_text("\n".join(["run,a,b", *rows]))

    def also(self, run, code):
        """Have one run execute some code once it has written its output."""
        (self.folder / f"{run}.py").write_text(code)

    def fieldcal(self, *words, ok=True):
        return command([BIN / "fieldcal", *words], self.folder, ok)

    def simulate(self, *options, design="design.csv", ok=True):
        return self.fieldcal("simulate", design, "--model", "model.yaml", *options, ok=ok)

    @property
    def calls(self):
        path = self.folder / "calls"
        return path.read_text().splitlines() if path.exists() else []

    def state(self, run):
        return json.loads((self.folder / "runs" / run / "fieldcal.json").read_text())["state"]

    def files(self):
        """The bytes and the date of all that the runs' folders hold."""
        found = sorted(self.folder.glob("runs/[!.]*/*"))
        return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in found}
