"""What the tasks of `retrieve` do. A task is one station-year."""
