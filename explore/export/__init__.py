"""One design as a file for another program: CAD, a picture, an animation or a table.

`exporting.py` is the entry point, and its table `FORMATS` leads from each suffix to its writer.
"""
