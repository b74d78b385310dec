"""What the tasks of `integrate` and `fit` do. A task is a file, and then a station."""
