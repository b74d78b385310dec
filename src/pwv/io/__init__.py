"""Readers, found by a file's content, and writers."""
