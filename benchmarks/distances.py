"""`distance` and `hausdorff` against `intersect` on the same pairs of cubics: warm plain calls in float64.

Run `python benchmarks/distances.py`.
"""

from functools import partial

import jax
import numpy as np
from cases import contact_pairs, random_pairs
from timing import best_times, print_machine, print_table

import jbez

COUNT = 5000


def families():
    f, g = random_pairs(COUNT, 3)
    noise = np.random.default_rng(1).normal(size=f.shape)
    yield "random, in the unit square", f, g
    yield "apart", f, g + np.array([1.2, 0.3])
    yield "tangent", *contact_pairs("tangent", COUNT, 3)
    for size in (1e-2, 1e-4):
        yield f"equal but for noise of {size:g}", f, f + size * noise


def rows():
    for name, f, g in families():
        calls = (partial(function, f, g) for function in (jbez.intersect, jbez.distance, jbez.hausdorff))
        intersect, *others = best_times(*calls)
        yield name, *(1e6 * seconds / COUNT for seconds in (intersect, *others)), *(x / intersect for x in others)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print_machine()
    times = [f"`{name}`, µs a pair" for name in ("intersect", "distance", "hausdorff")]
    print_table([f"{COUNT:,} pairs", *times, "`distance` / `intersect`", "`hausdorff` / `intersect`"], rows())
