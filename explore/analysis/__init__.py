"""The analysis of one machine, in float64: its assembly modes, its stroke and its simulated motion."""
