"""Run folders, and the files of other meters. Private."""
