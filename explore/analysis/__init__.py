"""All about one mechanism: its stroke, its modes and its free motion."""
