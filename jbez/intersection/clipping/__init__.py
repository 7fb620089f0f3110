"""The rules by which a box of parameters shrinks, one a file."""
