"""Formats of radiosonde profiles."""
