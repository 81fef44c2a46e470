"""Imports estimators, laws, monitors and procedures when chosen, so the rest cost no RAM."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def load(package: str, name: str) -> "Any":
    path = "respira_fw." + package + "." + name
    __import__(path)
    return sys.modules[path]


def release(package: str) -> None:
    """Forget a package's modules. The collector then frees those that nothing still uses."""
    if sys.implementation.name != "micropython":
        return
    for path in list(sys.modules):
        parent, _, name = path.rpartition(".")
        if parent == "respira_fw." + package or path == "respira_fw.matrix":
            del sys.modules[path]
            delattr(sys.modules[parent], name)
