"""The workbench: a local page on which a linkage file is drawn, dragged, mapped and searched.

The page holds the file's text, and sends it with each request. Every number that it shows is computed here.
"""
