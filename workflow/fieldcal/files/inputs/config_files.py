"""Reading a YAML file of settings."""

from collections import Counter
from pathlib import Path
from typing import Any

import yaml

from fieldcal.common.errors import InputError


def _repeated_keys(node: Any) -> list[str]:
    if isinstance(node, yaml.SequenceNode):
        return [key for item in node.value for key in _repeated_keys(item)]
    if not isinstance(node, yaml.MappingNode):
        return []
    counts = Counter(str(key.value) for key, _ in node.value)
    inner = [name for _, item in node.value for name in _repeated_keys(item)]
    return [name for name, count in counts.items() if count > 1] + inner


def read_file(
    file: str | Path, remedy: str = "`fieldcal init DIR` writes a study."
) -> dict[str, Any]:
    """Return the settings in one YAML file. The `remedy` is for one that is absent or empty."""
    try:
        content = yaml.safe_load(Path(file).read_bytes())
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. {remedy}") from error
    except yaml.reader.ReaderError as error:
        raise InputError(f"{file}: not UTF-8 text. Save it as UTF-8.") from error
    except yaml.YAMLError as error:
        raise InputError(
            f"{file}: not valid YAML. Indent with spaces, and put quotes around text that "
            f"has braces, such as {{run}}.\n{error}"
        ) from error
    if not isinstance(content, dict):
        raise InputError(f"{file}: it holds no settings. {remedy}")
    return content


def refuse_repeated_keys(file: str | Path) -> None:
    """Refuse a YAML file that gives a key twice, since the first value would be lost unnoticed."""
    if repeated := _repeated_keys(yaml.compose(Path(file).read_bytes(), yaml.SafeLoader)):
        raise InputError(f"{file}: `{repeated[0]}` is given twice. Merge the two.")
