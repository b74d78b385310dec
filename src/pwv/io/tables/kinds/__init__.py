"""Decides which kind of data a table holds, and builds that kind from its columns."""
