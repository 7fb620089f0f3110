"""Measures: warm against kurbopy, and on new glyphs in a new process.

`nearest` and `arc_length` run on 100,000 random cubics in the unit square, in float64, against a Python loop over
kurbopy, which uses one core and whose objects are built before the clock starts. Times are the best of several warm
runs. Errors are the largest differences from kurbopy at an accuracy of 1e-13, on the first 1,000 curves.

Before anything is compiled, `area`, `winding`, `nearest` and `arc_length` measure one glyph and then twelve others,
contour by contour and with a new number of points each. Reading the glyphs is timed too.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import kurbopy
import matplotlib
import numpy as np
from timing import best_times, print_machine, print_table, seconds

import jbez

COUNT, CHECKED = 100_000, 1000
ACCURACIES, FINEST = (1e-6, 1e-9), 1e-13
FONT = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSerif.ttf")


def measure_glyphs(letters: str) -> list:
    results = []
    for letter in letters:
        glyph = jbez.io.read_font(FONT, letter, size=1)
        points = np.random.default_rng(0).uniform(size=(ord(letter), 2))
        results += [jbez.area(glyph), jbez.winding(glyph, points)]
        for spline in map(glyph.spline, np.unique(glyph.contour)):
            results += [jbez.nearest(spline, points), jbez.arc_length(spline)]
    return results


def compare(name: str, ours: Callable[[], Any], theirs: Callable[[float, int], Any], repeats: int) -> Iterator[list]:
    truth = np.array(theirs(FINEST, CHECKED))
    error = float(np.abs(np.asarray(ours())[:CHECKED] - truth).max())
    our_time, *their_times = best_times(ours, *(partial(theirs, a, COUNT) for a in ACCURACIES), repeats=repeats)
    for accuracy, time in zip(ACCURACIES, their_times, strict=True):
        their_error = float(np.abs(theirs(accuracy, CHECKED) - truth).max())
        yield [name, accuracy, time / COUNT * 1e6, their_error, our_time / COUNT * 1e6, error, time / our_time]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print_machine()
    first, more = (seconds(partial(measure_glyphs, letters)) for letters in ("a", "bcdegkmsBQR&"))
    print_table(["first glyph, s", "12 more, s", "ratio"], [[first, more, more / first]])

    rng = np.random.default_rng(0)
    points, queries = rng.uniform(size=(COUNT, 4, 2)), rng.uniform(size=(COUNT, 2))
    cubics = [kurbopy.CubicBez(*(kurbopy.Point(*p) for p in curve)) for curve in points.tolist()]
    targets = [kurbopy.Point(*query) for query in queries.tolist()]
    curves, queries = jax.device_put((points, queries))

    # NumPy results keep `block_until_ready` from walking a long list on kurbopy's time.
    def nearest(accuracy: float, count: int) -> np.ndarray:
        pairs = zip(cubics, targets[:count], strict=False)
        return np.sqrt([cubic.nearest(target, accuracy).get_distance_sq() for cubic, target in pairs])

    def lengths(accuracy: float, count: int) -> np.ndarray:
        return np.array([cubic.arclen(accuracy) for cubic in cubics[:count]])

    print_table(
        ["query", "kurbopy's accuracy", "kurbopy µs", "its error", "jbez µs", "its error", "speed-up"],
        [
            *compare("nearest", lambda: jbez.nearest(curves, queries).distance, nearest, 2),
            *compare("arc_length", lambda: jbez.arc_length(curves), lengths, 10),
        ],
    )


if __name__ == "__main__":
    main()
