"""Jobs over many files: planning, threads or Dask, and resuming."""
