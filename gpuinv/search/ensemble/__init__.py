"""The acceptable models of a search: their books, statistics and basins."""
