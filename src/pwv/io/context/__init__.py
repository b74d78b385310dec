"""What all readers share: the list of inputs, the options, and the log of what was read."""
