"""Joins the firmware to a plant. Public: `lockstep`, and the `step` and `set` of what it gives."""

from respira.hil.rig import lockstep

__all__ = ["lockstep"]
