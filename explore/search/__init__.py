"""From samples to a verified front, on devices and clusters. Arrays have the designs on their last axis."""
