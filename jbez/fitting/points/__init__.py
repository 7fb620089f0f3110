"""Fitting a curve or a smooth spline to ordered points."""
