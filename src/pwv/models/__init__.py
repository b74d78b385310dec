"""Models of ZHD, ZWD and Tm from surface weather, and their selection."""
