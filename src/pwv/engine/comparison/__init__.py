"""What the tasks of `compare` do. A task is a radiosonde station with its antennas."""
