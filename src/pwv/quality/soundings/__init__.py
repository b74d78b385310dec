"""The tests of each sounding against the record of its station."""
