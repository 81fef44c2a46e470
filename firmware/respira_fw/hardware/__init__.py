"""The only code that touches `machine`, and it does so through a `chip.Chip`."""
