"""One module a study. Private."""
