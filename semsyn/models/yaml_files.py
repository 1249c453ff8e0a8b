"""The YAML files that linguists write, and the shipped ones, which go by name."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import yaml

from semsyn.errors import SemsynError


class _TextLoader(yaml.BaseLoader):
    """Every scalar stays text, so that the tags `NO` and `1` are no boolean and no number."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        mapping = super().construct_mapping(node, deep)
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
        return mapping


def shipped(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def read_mapping(setting: str, source: object, folder: Path) -> dict[str, Any]:
    """The mapping that a setting stands for: a file shipped in `folder`, a user's file, or itself."""
    if isinstance(source, dict):
        return source
    names = shipped(folder)
    path = names.get(str(source)) or Path(str(source)).expanduser()
    if not path.is_file():
        raise SemsynError(f"{setting} must be a YAML file or one of {', '.join(names)}, not {source!r}")
    try:
        content = yaml.load(path.read_bytes(), _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise SemsynError(f"{path}{line}: not valid YAML: {error.problem}") from error
    except yaml.YAMLError as error:
        raise SemsynError(f"{path} is not text in UTF-8 or UTF-16") from error
    if not isinstance(content, dict) or not content:
        raise SemsynError(f"{path} must hold entries of the form NAME: ..., as in {min(names.values())}")
    return content


def names_in(value: object, place: str) -> list[str]:
    """Names, given as a list or as one text with spaces between them."""
    items: list[Any] = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str) for item in items):
        raise SemsynError(f"{place} must be tags with spaces between them, not {value!r}")
    return [name for item in items for name in item.split()]
