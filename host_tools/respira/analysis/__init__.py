"""Rates, fits, assays, plots and reports. Private."""
