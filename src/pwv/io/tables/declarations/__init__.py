"""Says which quantity each column holds: by a declared format, or else by its name."""
