"""Plane vectors, small solves, sampled quantities, and the tuned path."""
