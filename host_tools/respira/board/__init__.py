"""Talking to a board: the serial link, logging, calibration and deployment. Private."""
