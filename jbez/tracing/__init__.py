"""From images to drawings.

`_vectorize` checks the arguments, `_pixels` reads the image, and then either `flat` traces its own colours and
outlines, or `photos` paints it with a given number of shapes.
"""

from jbez.tracing._vectorize import vectorize

__all__ = ["vectorize"]
