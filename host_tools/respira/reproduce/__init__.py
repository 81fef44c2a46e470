"""Publications' results beside ours. Private.

Each module of `studies` is one study, named as the module with hyphens. The first line of its
docstring describes it, and its `run(folder, progress)` writes any plots and returns its tables.
"""

import ast
import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Comparison:
    """A table of published and computed values. The notes say where they differ, and why."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    notes: Sequence[str] = field(default_factory=list)


def descriptions() -> dict[str, str]:
    """Each study's name and summary, read without importing it."""
    found = {}
    for path in sorted((Path(__file__).parent / "studies").glob("[a-z]*.py")):
        docstring = ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))) or ""
        found[path.stem.replace("_", "-")] = docstring.partition("\n")[0]
    return found


def run(name: str, folder: Path, progress: Progress) -> list[Comparison]:
    module = importlib.import_module(f"{__name__}.studies.{name.replace('-', '_')}")
    return list(module.run(folder, progress))
