"""The tasks of `ppp`: one run of RTKLIB for each station and day."""
