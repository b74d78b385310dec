"""Formats of station positions."""
