"""What the layers above may use of this package besides its public names."""

from jbez.intersection._queries import MAX_DEGREE

__all__ = ["MAX_DEGREE"]
