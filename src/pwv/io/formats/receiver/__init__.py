"""Readers for the input of precise point positioning: observations and satellite products."""
