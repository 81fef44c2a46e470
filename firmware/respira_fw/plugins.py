"""Imports estimators, laws, monitors and procedures when chosen, so the rest cost no RAM."""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


_ON_MICROPYTHON = sys.implementation.name == "micropython"


def make_room() -> None:
    """Call before making what will last: scattered among garbage, it would splinter the heap."""
    if _ON_MICROPYTHON:
        gc.collect()


def load(package: str, name: str) -> "Any":
    path = "respira_fw." + package + "." + name
    if path not in sys.modules:
        make_room()
        __import__(path)
    return sys.modules[path]


def release(package: str) -> None:
    """Forget a package's modules. The collector then frees those that nothing still uses."""
    if not _ON_MICROPYTHON:
        return
    for path in list(sys.modules):
        parent, _, name = path.rpartition(".")
        if parent == "respira_fw." + package or path == "respira_fw.matrix":
            del sys.modules[path]
            delattr(sys.modules[parent], name)
