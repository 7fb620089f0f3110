"""Circles, ellipses and their arcs."""
