"""Adding to a list in a user's config, with every other character left as it is."""

import codecs
import copy
import shutil
from pathlib import Path
from typing import Any

import yaml

from fieldcal.common.errors import InputError
from fieldcal.files.outputs.writing import replacing


def flow(value: Any) -> str:
    """Return a value as YAML on one line."""
    text = yaml.safe_dump(
        [value], default_flow_style=True, width=10**9, allow_unicode=True, sort_keys=False
    )
    return text.strip()[1:-1]


def _end_of(node: yaml.Node) -> int:
    """Where a node's own text ends. A block's mark lies beyond the comments that follow it."""
    while isinstance(node, yaml.CollectionNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return int(node.end_mark.index)


def _extended(text: str, node: yaml.CollectionNode, entries: list[str]) -> str:
    """The text with more entries at the end of a list or a mapping, in that one's style."""
    if node.flow_style:
        last = node.value[-1] if node.value else None
        last = last[1] if isinstance(last, tuple) else last
        place = last.end_mark.index if last else node.end_mark.index - 1
        return text[:place] + (", " if last else "") + ", ".join(entries) + text[place:]
    place = text.index("\n", _end_of(node) - 1) + 1
    start = " " * node.start_mark.column + ("- " if isinstance(node, yaml.SequenceNode) else "")
    return text[:place] + "".join(f"{start}{entry}\n" for entry in entries) + text[place:]


def _with_items(text: str, keys: list[str], items: list[Any]) -> str:
    parent: Any = yaml.compose(text, yaml.SafeLoader)
    # A long entry is easier to read on a line of its own.
    lines = "".join(f"\n  - {flow(each)}" for each in items)
    for depth, key in enumerate(keys):
        is_block = len(keys) == 1 and not parent.flow_style
        name, node = next(((k, x) for k, x in parent.value[::-1] if k.value == key), (None, None))
        if name is None or node is None:
            value: Any = items
            for inner in reversed(keys[depth + 1 :]):
                value = {inner: value}
            if is_block:
                return f"{text}\n{key}:{lines}\n"
            return _extended(text, parent, [f"{key}: {flow(value)}"])
        if is_block and (isinstance(node, yaml.ScalarNode) or not node.value):
            end = text.index("\n", node.end_mark.index)
            comment = text[node.end_mark.index : end]
            return text[: node.start_mark.index].rstrip(" ") + comment + lines + text[end:]
        parent = node
    return _extended(text, parent, list(map(flow, items)))


def _encoding(content: bytes) -> str:
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    return marks.get(content[:2], "utf-8")


def with_items(file: Path, keys: list[str], items: list[Any]) -> bytes:
    """Return a YAML file's content, with some items added to the list under nested keys."""
    content = file.read_bytes()
    text = content.decode(_encoding(content))
    line_end = "\r\n" if "\r\n" in text else "\n"
    text = text.replace(line_end, "\n").removesuffix("\n") + "\n"
    expected = section = copy.deepcopy(yaml.safe_load(text))
    try:
        for key in keys[:-1]:
            section = section.setdefault(key, {})
        section[keys[-1]] = [*(section.get(keys[-1]) or []), *items]
        edited = _with_items(text, keys, items)
        if yaml.safe_load(edited) == expected:
            return edited.replace("\n", line_end).encode(_encoding(content))
    except (yaml.YAMLError, AttributeError, TypeError):
        pass
    raise InputError(
        f"{file}: nothing can be added to `{'.'.join(keys)}` as it is written. Write it as a plain "
        "list, without anchors."
    )


def add_items(file: Path, keys: list[str], items: list[Any]) -> None:
    """Add some items to the list under nested keys of a YAML file."""
    content = with_items(file, keys, items)
    with replacing(file) as partial:
        partial.write_bytes(content)
        shutil.copymode(file, partial)
