"""The version of pwv."""

__version__ = "0.4.0"
