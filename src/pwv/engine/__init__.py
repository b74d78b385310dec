"""Many files at once: threads or Dask, stages and datasets."""
