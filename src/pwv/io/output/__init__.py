"""CSV, Parquet, netCDF and JSON, written whole and with their provenance."""
