"""Where things live: the only code that knows paths, Parquet, Zarr, locks and DuckDB."""
