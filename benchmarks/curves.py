"""Evaluate, split and elevate a million cubics, beside the fastest of several NumPy forms.

Run as `python benchmarks/curves.py [count]`. Every form starts from points `(count, 4, 2)` in its own library's memory
and allocates its result. Bandwidth is the bytes of input and output over the time, as a share of what a plain copy
between two arrays that are already in memory reaches on the same device. "Fill" is the time that JAX needs
to allocate results of that size and fill them. The share can pass 100% where the cache helps.

NumPy gets a single BLAS product where every curve has the same matrix, and blocks that fit the cache where each has its
own t. Large results cost JAX page faults: Linux hands it fresh small pages, while NumPy asks for huge ones. To take
that out for both, at the price of a process that never shrinks, tell glibc to keep freed memory:

    export GLIBC_TUNABLES=glibc.malloc.arena_max=1:glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=4000000000
"""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from time import sleep
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from timing import best_times, print_machine, print_table

import jbez

BLOCK = 8192  # Curves at a time, so that NumPy's temporaries stay in the cache.


def weights(t: Any) -> np.ndarray:
    s = 1 - t
    return np.stack([s * s * s, 3 * s * s * t, 3 * s * t * t, t * t * t], -1)


def scheme(rows: Any, t: Any) -> list[np.ndarray]:
    """The seven distinct control points of the two halves, from four arrays of points."""
    left, right = [rows[0]], [rows[-1]]
    while len(rows) > 1:
        rows = [a + t * (b - a) for a, b in zip(rows[:-1], rows[1:], strict=True)]
        left, right = [*left, rows[0]], [rows[-1], *right]
    return left + right[1:]


def blocks(points: np.ndarray, t: np.ndarray) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Blocks of curves with the batch axis last, which makes NumPy's inner loops long."""
    for start in range(0, len(points), BLOCK):
        rows = slice(start, start + BLOCK)
        yield rows, np.ascontiguousarray(points[rows].transpose(1, 2, 0)), t[rows]


def evaluate_in_blocks(points: np.ndarray, t: np.ndarray) -> np.ndarray:
    result = np.empty_like(points[:, 0])
    for rows, (a, b, c, d), u in blocks(points, t):
        s = 1 - u
        result[rows] = (s * s * s * a + 3 * s * s * u * b + 3 * s * u * u * c + u * u * u * d).T
    return result


def split_in_blocks(points: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    left, right = np.empty_like(points), np.empty_like(points)
    for rows, block, u in blocks(points, t):
        parts = np.stack(scheme(block, u)).transpose(2, 0, 1)
        left[rows], right[rows] = parts[:, :4], parts[:, 3:]
    return left, right


def split_whole(points: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    parts = scheme(points.swapaxes(0, 1), t[:, None])
    return np.stack(parts[:4], 1), np.stack(parts[3:], 1)


def matrix_forms(points: np.ndarray, *matrices: np.ndarray) -> dict[str, Callable[[], Any]]:
    """Forms of a map that is the same for every curve. The flat product is a single BLAS call."""
    matrices = tuple(matrix.astype(points.dtype) for matrix in matrices)
    wide = [np.kron(matrix.T, np.eye(2, dtype=points.dtype)) for matrix in matrices]
    return {
        "flat matrix product": lambda: [points.reshape(-1, 8) @ matrix for matrix in wide],
        "stacked matrix product": lambda: [matrix @ points for matrix in matrices],
    }


def cases(points: np.ndarray, t: np.ndarray) -> Iterator[tuple[str, int, Callable[[], Any], dict[str, Any]]]:
    """Each job's name, its bytes of input, its jbez form and its NumPy forms."""
    curves, ts = jbez.Bezier(points), jnp.asarray(t)
    halves = np.array(scheme(np.eye(4), 0.3))
    raising = np.array([[4, 0, 0, 0], [1, 3, 0, 0], [0, 2, 2, 0], [0, 0, 3, 1], [0, 0, 0, 4]]) / 4
    evaluate_forms = {
        "einsum": lambda: np.einsum("ni,nid->nd", weights(t), points),
        "stacked matrix product": lambda: weights(t)[:, None] @ points,
        "cache-sized blocks": lambda: evaluate_in_blocks(points, t),
    }
    split_forms = {
        "de Casteljau": lambda: split_whole(points, t),
        "cache-sized blocks": lambda: split_in_blocks(points, t),
    }
    each = points.nbytes + t.nbytes
    yield "evaluate, a t each", each, lambda: jbez.evaluate(curves, ts), evaluate_forms
    yield "evaluate, one t", points.nbytes, lambda: jbez.evaluate(curves, 0.3), matrix_forms(points, weights(0.3)[None])
    yield "split, a t each", each, lambda: jbez.split(curves, ts), split_forms
    yield "split, one t", points.nbytes, lambda: jbez.split(curves, 0.3), matrix_forms(points, halves[:4], halves[3:])
    yield "elevate to 4", points.nbytes, lambda: jbez.elevate(curves, 4), matrix_forms(points, raising)


def copy_bandwidth() -> float:
    """Bytes read and written a second by the best of a few copies too large for the cache."""
    source, target = np.ones(2**24), np.ones(2**24)
    if jax.default_backend() != "cpu":
        on_device = jnp.asarray(source)
        return 2 * source.nbytes / best_times(on_device.copy)[0]
    threads = os.cpu_count() or 1
    with ThreadPoolExecutor(threads) as pool:
        parts = np.array_split(target, threads), np.array_split(source, threads)
        return (
            2
            * source.nbytes
            / min(best_times(lambda: list(pool.map(np.copyto, *parts)), lambda: np.copyto(target, source)))
        )


def filling(results: list[np.ndarray], count: int) -> Callable[[], Any]:
    """The least that any JAX function with these results must do: allocate them and write to them."""
    fill = jax.jit(
        lambda row: [jnp.broadcast_to(row + k, (r.size // len(row), len(row))) for k, r in enumerate(results)]
    )
    row = jnp.ones(count, results[0].dtype)
    return lambda: fill(row)


def measure(count: int, bandwidth: float) -> Iterator[list[Any]]:
    rng = np.random.default_rng(0)
    for dtype in (np.float64, np.float32):
        for name, read, ours, forms in cases(rng.random((count, 4, 2), dtype), rng.random(count, dtype)):
            expected = [np.ravel(leaf) for leaf in jax.tree.leaves(ours())]
            for form in forms.values():
                for got, wanted in zip(jax.tree.leaves(form()), expected, strict=True):
                    np.testing.assert_allclose(got.ravel()[::101], wanted[::101], atol=16 * np.finfo(dtype).eps)
            rough = dict(zip(forms, best_times(*forms.values(), repeats=1), strict=True))
            best = min(rough, key=rough.__getitem__)
            # Not in turns: BLAS threads spin for a while after each call, and would take the cores from XLA's.
            (theirs,) = best_times(forms[best])
            sleep(0.3)
            time, floor = best_times(ours, filling(expected, count))
            share = (read + sum(leaf.nbytes for leaf in expected)) / time / bandwidth
            yield [name, dtype.__name__, 1e3 * time, 1e3 * floor, 1e3 * theirs, best, theirs / time, f"{share:.0%}"]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print_machine()
    bandwidth = copy_bandwidth()
    print(f"A copy moves {bandwidth / 1e9:.1f} GB/s.\n")
    header = ["work", "dtype", "jbez, ms", "fill, ms", "NumPy, ms", "best NumPy form", "ratio", "share of bandwidth"]
    print_table(header, measure(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000, bandwidth))


if __name__ == "__main__":
    main()
