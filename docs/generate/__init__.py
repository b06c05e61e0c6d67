"""Writes the manual's reference pages and drawings from the product. Run `python -m docs.generate`."""
