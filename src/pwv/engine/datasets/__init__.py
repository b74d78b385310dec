"""Folders of Parquet partitions that can be resumed, updated and verified."""
