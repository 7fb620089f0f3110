"""From the hits of single pieces to those of splines and drawings."""
