"""Where the workflow's own files are, in a checkout or in an installed wheel."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
ROOT = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]
SNAKEFILE = ROOT / "Snakefile"
DEFAULTS = ROOT / "config.yaml"
EXAMPLE = ROOT / "workflow" / "example"
PROFILES = ROOT / "workflow" / "profiles"
STUDIES = ROOT / "workflow" / "studies"
BUNDLED = "example:"


def locate(path: str) -> str:
    """Return a path with example: or ~ filled in."""
    if path.startswith(BUNDLED):
        return str(EXAMPLE / path.removeprefix(BUNDLED))
    return str(Path(path).expanduser())


def is_bundled(path: str) -> bool:
    """Return whether a path is one of the example's files."""
    return Path(path).resolve().parent == EXAMPLE


def shown(path: str) -> str:
    """A path as the config would name it."""
    return BUNDLED + Path(path).name if is_bundled(path) else path
