"""Signal processing, statistics and text search, with no knowledge of files or limits."""
