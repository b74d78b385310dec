"""The producers: their addresses, their lists of stations, and a cache of their files."""
