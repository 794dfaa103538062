"""Writing a new study."""

import shlex
from pathlib import Path

from fieldcal.common import paths
from fieldcal.common.errors import InputError
from fieldcal.files.outputs.writing import write_text

CONFIG = "config.yaml"
NEW_STUDY = """\
# A fieldcal study. As written it is the bundled example. For your own runs, edit `ensemble`,
# `tracers`, `parameters`, `levels` and `projections`; then `fieldcal check`, then `fieldcal run`.
# A key that you delete takes the example's value.
"""


def write_study(folder: Path, paper: bool) -> None:
    content = (paths.STUDIES / "paper.yaml").read_text(encoding="utf-8")
    if not paper:
        content = NEW_STUDY + paths.DEFAULTS.read_text(encoding="utf-8").split("\n", 2)[2]
    if (folder / CONFIG).exists():
        raise InputError(f"{folder / CONFIG} exists already. Choose another folder.")
    try:
        write_text(str(folder / CONFIG), content)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another folder.") from error
    print(
        f"Wrote {folder / CONFIG}. Next: cd {shlex.quote(str(folder))}; fieldcal check; fieldcal "
        "run"
    )
