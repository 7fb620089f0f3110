"""The search for the contacts of two planar curves, in two stages."""
