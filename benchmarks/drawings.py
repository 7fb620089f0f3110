"""`intersect_all` on whole drawings, in float64.

python benchmarks/drawings.py [scaling] [peer]

scaling: 100,000 and 1,000,000 cubics at the same density, and the peak memory of the process.
peer: against a loop over the compiled core of the `bezier` package, behind the box filter of `intersect_all`; and
against the same loop when it is also spared the joints that `intersect_all` rules out. The loop gets each curve in its
own degree, prepared beforehand, and neither looks for a curve's own loops nor merges the hits on joints. It runs on one
core, and the time of the box filter counts on both sides. A cold time includes compilation.
"""

import resource
import sys
from pathlib import Path

import jax
import matplotlib
import numpy as np
from bezier._speedup import curve_intersections
from timing import best_times, print_machine, print_table, seconds

import jbez
from jbez.intersection.paths._broad_phase import overlapping_boxes
from jbez.intersection.paths._filters import CurveSet

FONT = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSerif.ttf")


def scattered(count: int) -> jbez.Drawing:
    """One cubic to a unit of area, each with its control points uniform in a square of side 2."""
    rng = np.random.default_rng(0)
    return jbez.Drawing(rng.random((count, 1, 2)) * count**0.5 + 2 * rng.random((count, 4, 2)))


def overprinted() -> jbez.Drawing:
    """A page of text, and the same page turned by a few degrees."""
    page = jbez.io.read_font(FONT, "Sphinx of black quartz, judge my vow.\n" * 60, size=1)
    turned = jbez.transform(page.curves, [[np.cos(0.05), -np.sin(0.05)], [np.sin(0.05), np.cos(0.05)]])
    return jbez.Drawing.join(page, jbez.Drawing(turned, page.contour, page.element, page.closed, page.degrees))


def bezier_nodes(drawing: jbez.Drawing) -> list[np.ndarray]:
    curves = zip(np.asarray(drawing.curves.points), drawing.degrees, strict=True)
    return [np.array((points[[0, -1]] if degree == 1 else points).T, order="F") for points, degree in curves]


def loop_over_bezier(drawing: jbez.Drawing, nodes: list[np.ndarray], groups: np.ndarray | None, spare: bool) -> str:
    curves = CurveSet(drawing, drawing.curves.dtype)
    hits = failures = 0
    for i, j, _ in overlapping_boxes(curves.boxes(groups)):
        wanted = ~curves.meet_only_at_joint(i, j) if spare else slice(None)
        for a, b in zip(i[wanted].tolist(), j[wanted].tolist(), strict=True):
            try:
                hits += curve_intersections(nodes[a], nodes[b])[0].shape[1]
            except (NotImplementedError, ValueError):
                failures += 1
    return f"{hits:,} ({failures})"


def scaling() -> None:
    scenes = [scattered(100_000), scattered(1_000_000)]
    found = {}
    times = best_times(*(lambda s=s: found.update({len(s): len(jbez.intersect_all(s).i)}) for s in scenes), repeats=2)
    rows = [
        (f"{n:,}", f"{hits:,}", time, time / times[0]) for (n, hits), time in zip(found.items(), times, strict=True)
    ]
    print_table(["curves", "hits", "seconds", "ratio"], rows)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"peak memory {peak / 1e9:.2f} GB\n")


def compare(name: str, drawing: jbez.Drawing, groups: np.ndarray | None = None) -> tuple:
    nodes, found = bezier_nodes(drawing), {}

    def ours() -> None:
        hits = jbez.intersect_all(drawing, groups=groups)
        found["ours"] = f"{len(hits.i):,} ({len(hits.status)}), {np.sum(hits.i == hits.j):,} of them loops"

    def theirs(spare: bool) -> None:
        found[spare] = loop_over_bezier(drawing, nodes, groups, spare)

    jax.clear_caches()
    cold = seconds(ours)
    warm, *loops = best_times(ours, lambda: theirs(False), lambda: theirs(True), repeats=2)
    compared = (f"{time:.3g} ({time / warm:.1f}x)" for time in loops)
    return name, f"{len(drawing):,}", cold, warm, *compared, found["ours"], found[True]


def peer() -> None:
    font = jbez.io.read_font(FONT)
    scenes = [
        ("scattered cubics", scattered(100_000)),
        ("overprinted text", overprinted()),
        ("font", font, font.element),
    ]
    header = ["scene", "curves", "cold s", "warm s", "loop s", "spared loop s", "hits (failed)", "its hits (failed)"]
    print_table(header, (compare(*scene) for scene in scenes))


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    parts = {"scaling": scaling, "peer": peer}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    print_machine()
    for part in sys.argv[1:] or parts:
        parts[part]()
