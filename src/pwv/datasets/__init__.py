"""Datasets: folders of results that are updated incrementally. docs/archives.md gives the rules."""
