"""People's tables: their dialects, titles, cells, and what kind of data they hold."""
