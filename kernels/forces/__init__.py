"""Kinetostatics: the loads on a machine, and the joint reactions and drive efforts that balance them."""
