"""Upper limits of the options of `vectorize`. Its docstring states them."""

# The cost of unmixing, and the number of layers, grow with the colours. More make a photograph, not flat art.
MOST_COLOURS = 64
MOST_SHAPES = 2**16
MOST_STEPS = 10**7
