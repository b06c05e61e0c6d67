"""First sizes of pins, links and drives, and the planes on which the links clear each other.

`sizing.py` is the entry point. The rules are stated in docs/theory/sizing.md.
"""
