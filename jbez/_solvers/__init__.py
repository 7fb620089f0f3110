"""Numerical methods that know nothing of curves."""
