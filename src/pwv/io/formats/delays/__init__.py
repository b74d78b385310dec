"""Formats of GNSS zenith delays."""
