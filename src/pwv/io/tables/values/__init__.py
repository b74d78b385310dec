"""Converts cells to numbers and times in the units of pwv."""
