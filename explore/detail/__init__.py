"""From the forces over a stroke to first sizes of pins, links and drive."""
