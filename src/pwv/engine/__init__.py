"""Runs the science on many files: it regroups their rows, and divides the work into tasks."""
