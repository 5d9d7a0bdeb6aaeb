"""Arrays of any size, visited tile by tile: threads, dask and progress."""
