"""Temporary files: what a run sets aside, and their removal however the run ends."""
