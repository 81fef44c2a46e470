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
    prefix = "respira_fw." + package + "."
    for path in [path for path in sys.modules if path.startswith(prefix)]:
        del sys.modules[path]
        delattr(sys.modules[prefix[:-1]], path[len(prefix) :])
