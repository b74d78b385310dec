"""Finds the header of a table, and divides its rows into cells."""
