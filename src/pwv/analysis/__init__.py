"""Retrieval, collocation, statistics, trends and maps."""
