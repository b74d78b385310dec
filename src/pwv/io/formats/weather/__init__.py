"""Formats of surface weather, weather models and climatologies."""
