"""The one temporary store, which regroups the rows of a run by station and year."""
