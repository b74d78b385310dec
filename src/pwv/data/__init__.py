"""Soundings, tables, stations and time."""
