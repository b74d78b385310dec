"""HTTP, for `fetch` and for URLs that are given as paths."""
