"""How a search reports its outcome, since nothing can be raised under `jit`."""

from enum import IntEnum


class Status(IntEnum):
    """The outcome for one element of a batch. Only `OK` promises a whole answer."""

    OK = 0
    INCOMPLETE = 1  # Depth or work ran out.
    TOO_MANY_HITS = 2
    INVALID_INPUT = 3
