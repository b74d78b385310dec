"""Runs the tasks of a job on threads, in worker processes or on a Dask cluster."""
