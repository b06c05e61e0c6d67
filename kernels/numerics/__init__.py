"""Numerical building blocks: plane vectors, small solves, peaks over the poses, and compiled batches."""
