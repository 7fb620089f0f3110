"""Tracing polylines with few cubics. Start with `_fit.py`; the other files treat one stroke, and are mapped."""
