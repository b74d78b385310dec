"""The tests of barometers, and of the sensors beside them."""
