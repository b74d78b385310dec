"""Every test that sets a flag outside the kernel, and its thresholds."""
