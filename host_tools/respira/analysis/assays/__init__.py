"""Assays from a respirogram and its marks. Private."""
