"""Excitation, identification, tuning and advice. Private."""
