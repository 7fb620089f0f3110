"""`fit_path` beside Schneider's method, as the `beziers` package has it, on 1,000 strokes of a mouse.

Schneider's method checks its error only at the points, so the true error of each is measured densely, both ways.
For an equal footing, `fit_path` also runs with the true error that the other reached on each stroke as its tolerance.

python benchmarks/paths.py
"""

import sys
from pathlib import Path

import jax
import numpy as np
from beziers.path import BezierPath
from beziers.point import Point
from timing import best_times, print_machine, print_table, seconds

import jbez

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.fitting.strokes import mouse_stroke, two_sided_error  # noqa: E402

STROKES, MOST_POINTS, TOL = 1000, 200, 1.5
MEASURED = 300  # The dense measure takes longer than both fits.


def schneider(stroke: np.ndarray) -> np.ndarray:
    points = [Point(x, y) for x, y in stroke.tolist()]
    path = BezierPath.fromPoints(points, error=TOL**2, cornerTolerance=TOL, maxSegments=10**6)
    return np.array([[(point.x, point.y) for point in cubic.points] for cubic in path.asSegments()])


def in_use(fit: jbez.PathFit) -> list[np.ndarray]:
    assert not np.any(fit.status)
    return [
        slots[:count] for slots, count in zip(np.asarray(fit.spline.pieces.points), fit.count.tolist(), strict=True)
    ]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print_machine()
    rng = np.random.default_rng(0)
    strokes = [mouse_stroke(rng, count) for count in rng.integers(60, MOST_POINTS + 1, STROKES)]
    points = np.stack([np.pad(stroke, ((0, MOST_POINTS - len(stroke)), (0, 0))) for stroke in strokes])
    mask = np.arange(MOST_POINTS) < np.array([len(stroke) for stroke in strokes])[:, None]

    def fit(tol: float | np.ndarray, rows: int = STROKES) -> jbez.PathFit:
        return jbez.fit_path(points[:rows], tol, mask=mask[:rows], max_pieces=MOST_POINTS)

    def errors(paths: list[np.ndarray]) -> np.ndarray:
        return np.array([two_sided_error(paths[k], strokes[k], samples=100) for k in range(MEASURED)])

    theirs: list[np.ndarray] = []
    their_time, first_call = seconds(lambda: theirs.extend(map(schneider, strokes))), seconds(lambda: fit(TOL))
    (our_time,) = best_times(lambda: fit(TOL), repeats=3)
    their_errors, ours = errors(theirs), in_use(fit(TOL))
    matched = in_use(fit(their_errors, MEASURED))

    def row(name: str, paths: list[np.ndarray], found: np.ndarray, *times: float | str) -> tuple[object, ...]:
        pieces = np.mean([len(path) for path in paths[:MEASURED]])
        return name, pieces, np.median(found), found.max(), *times

    print(f"{STROKES:,} strokes of 60 to {MOST_POINTS} whole pixels; pieces and errors of the first {MEASURED}\n")
    print_table(
        ["method", "pieces a stroke", "median true error", "largest", "seconds", "times as fast"],
        [
            row(f"`beziers`, tolerance {TOL}", theirs, their_errors, their_time, 1.0),
            row(f"`fit_path`, tolerance {TOL}", ours, errors(ours), our_time, their_time / our_time),
            row("`fit_path`, within the true error of `beziers`", matched, errors(matched), "", ""),
        ],
    )
    print(f"The first call of `fit_path`, which compiles, took {first_call:.1f} s.")


if __name__ == "__main__":
    main()
