"""One module for each producer's format, and their registry."""
