"""Plots, and the page that a run leaves in its folder."""
