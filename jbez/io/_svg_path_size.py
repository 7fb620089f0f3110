"""Counting the curves of path data, hundreds of times faster than reading them."""

import numpy as np

_BLOCK = 2**20  # Characters. It keeps the arrays in the cache.
_NUMBERS_OF_A_CURVE = {"m": 2, "l": 2, "t": 2, "h": 1, "v": 1, "q": 4, "s": 4, "c": 6, "a": 7 / 4}

_CURVES_OF_A_NUMBER, _CURVES_OF_A_COMMAND, _IS_COMMAND = np.zeros(256), np.zeros(256), np.zeros(256, bool)
for _letter, _numbers in _NUMBERS_OF_A_CURVE.items():
    _CURVES_OF_A_NUMBER[ord(_letter)], _IS_COMMAND[ord(_letter)] = 1 / _numbers, True
_CURVES_OF_A_COMMAND[[ord("m"), ord("z")]], _IS_COMMAND[ord("z")] = (-1, 1), True


def count_curves(data: str, enough: float = np.inf) -> int:
    """The number of curves, with four for each arc and one for each Z. Counting may stop once it is past `enough`."""
    total, command = 0.0, ord("z")
    for start in range(0, len(data), _BLOCK):
        before = data[max(start - 32, 0) : start].rjust(32)  # A number may begin in the block before.
        text = np.frombuffer((before + data[start : start + _BLOCK]).encode("ascii", "replace").lower(), np.uint8)
        places = np.flatnonzero(_IS_COMMAND[text[32:]]) + 32
        numbers = np.cumsum(_number_starts(text), dtype=np.int32)[np.concatenate([[31], places, [-1]])]
        commands = np.concatenate([[command], text[places]])
        total += np.diff(numbers) @ _CURVES_OF_A_NUMBER[commands] + _CURVES_OF_A_COMMAND[commands[1:]].sum()
        command = commands[-1]
        if total > enough + 1:
            break
    return round(total)


def _number_starts(text: np.ndarray) -> np.ndarray:
    """Marks the first digit of each number, as in the three of `1.5.5e-1-2`."""

    def earlier(marks: np.ndarray, steps: int = 1) -> np.ndarray:
        return np.concatenate([np.zeros(steps, bool), marks[:-steps]])

    digit, point, letter = (text >= ord("0")) & (text <= ord("9")), text == ord("."), text == ord("e")
    starts = digit & ~earlier(digit)
    runs = np.flatnonzero(starts)
    fraction = earlier(point)[runs]
    exponent = (earlier(letter) | (earlier(letter, 2) & earlier((text == ord("-")) | (text == ord("+")))))[runs]
    starts[runs] = ~exponent & ~(fraction & earlier(digit, 2)[runs] & earlier(~fraction & ~exponent)[: len(runs)])
    return starts
