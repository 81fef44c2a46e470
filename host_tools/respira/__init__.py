"""Respira's laptop tools.

Public: the `respira` command and `respira.hil.lockstep`. Every other module and name is private
and may change between releases.
"""

from respira_fw import VERSION as __version__

__all__ = ["__version__"]
