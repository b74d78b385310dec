"""The tests of GNSS delays, and of the water vapour that is retrieved from them."""
