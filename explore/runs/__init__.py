"""A run's results: its folder and checkpoints, its tables and records, and their summary in words."""
