"""Simulated reactors and treatment plants. Private."""
