"""Draw the pictures of the manual: `python docs/make_images.py`."""

from io import BytesIO
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from PIL import Image, ImageOps

import jbez
from jbez import viz

FOLDER = Path(__file__).parent / "images"
ARCH = jbez.Bezier([[0, 0], [0.6, 2.6], [3, 3], [4, 0.4]])


def panels(*titles: str, widths: list[float] | None = None) -> tuple[Figure, list[Axes]]:
    figure, axes = plt.subplots(1, len(titles), figsize=(8.4, 2.7), layout="constrained", width_ratios=widths)
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title, fontsize=10)
        ax.set_adjustable("datalim")
        ax.set_axis_off()
    return figure, list(axes)


def curves() -> Figure:
    figure, (scheme, parts, rational) = panels("de_casteljau", "split and segment", "farin_points")
    viz.plot(ARCH, scheme, color="black")
    for row in jbez.de_casteljau(ARCH, 0.4):
        scheme.plot(*np.asarray(row.points).T, "o-", linewidth=0.9, markersize=4)
    viz.plot(jbez.split(ARCH, 0.4), parts, control_polygon=True)
    viz.plot(jbez.segment(ARCH, 1, 1.15), parts, color="0.4", linestyle="dotted")
    for weights, color in (([1, 1, 1, 1], "C0"), ([1, 5, 1, 2], "C1")):
        weighted = jbez.Bezier(ARCH.points, weights)
        viz.plot(weighted, rational, color=color, control_polygon=True)
        rational.plot(*np.asarray(jbez.farin_points(weighted)).T, "D", color=color, markersize=4)
    return figure


def splines() -> Figure:
    figure, axes = panels("smooth_spline", "geometric_spline(tension=0.7)", "interpolating_spline")
    points = np.array([[0, 0], [0.3, 2.4], [2, 3], [4, 2.2], [3.6, 0], [2, 0.9]])
    built = [
        jbez.smooth_spline(points, closed=True),
        jbez.geometric_spline(points, tension=0.7, closed=True),
        jbez.interpolating_spline(points, knots="centripetal", closed=True),
    ]
    for ax, spline in zip(axes, built, strict=True):
        viz.plot(spline.pieces, ax, color=["C0", "C1"] * 3, comb=0.2)
        ax.plot(*points.T, "o", color="0.2", markersize=4)
    return figure


def ph() -> Figure:
    figure, (offsets, solutions) = panels("ph_offset", "ph_hermite(every=True)")
    four = jbez.ph_hermite((0, 0), (4, 0), (2, 8), (4, 5), every=True)
    viz.plot(jbez.ph_offset(four[0], np.linspace(-0.6, 0.6, 7)), offsets, color="C1", linewidth=0.8)
    viz.plot(four[0], offsets, color="C0", linewidth=2)
    viz.plot(four, solutions, color=["C0", "C2", "C3", "C4"])
    return figure


def overlays() -> Figure:
    figure, axes = panels("bounds", "fat_line=True", "fat_curve=2", "comb=True")
    wave = jbez.Bezier([[0, 0], [0.6, 2.4], [2.6, 1.2], [4, 2]])
    options = [{"bounds": ["convex_hull", "bounding_circle"]}, {"fat_line": True}, {"fat_curve": 2}, {"comb": True}]
    for ax, option in zip(axes, options, strict=True):
        viz.plot(wave, ax, control_polygon=True, **option)
    return figure


def graphs() -> Figure:
    figure, (basis, errors) = plt.subplots(1, 2, figsize=(8.4, 2.7), layout="constrained")
    viz.plot_basis(5, basis)
    for method in ("one_sided", "equioscillating"):
        viz.plot_error(jbez.arc(np.pi / 2, method=method), errors, radius=1, label=method)
    errors.legend(loc="lower left", fontsize=8)
    return figure


def contacts() -> Figure:
    figure, axes = panels("TRANSVERSAL", "TANGENT", "DEGENERATE", "OVERLAP_START, _END")
    arch, cusp = [[0, 0], [1, 4], [2, 4], [3, 0]], [[0, 0], [3, 4], [0, 4], [3, 0]]
    wave, bowl = [[0, 2], [1, 0], [2, 3], [3, 1]], [[0, 4.5], [1, 2.5], [2, 2.5], [3, 4.5]]
    f = jbez.Bezier([arch, arch, cusp, arch])
    g = jbez.Bezier([wave, bowl, bowl, jbez.segment(arch, 0.3, 1.08).points])
    hits = jbez.intersect(f, g)
    for i, ax in enumerate(axes):
        viz.plot(f[i], ax, color="C0", linewidth=3)
        viz.plot(g[i], ax, color="black", linewidth=1)
        viz.plot(jbez.Hits(*(field[i] for field in hits)), ax)
    return figure


def offsets() -> Figure:
    figure, (rails, raw, cleaned) = panels("offset", "stroke", "remove_overlaps")
    viz.plot(jbez.offset(ARCH, np.linspace(-2.4, 0.6, 11), tol=1e-3).spline, rails, color="C1", linewidth=0.8)
    viz.plot(ARCH, rails, color="C0", linewidth=2)
    path = jbez.io.read_svg("M0 0 L1 2 L2 0.4 C3.6 4 4.4 3 4.2 0")
    outline = jbez.stroke(path, 1.5, join="round")
    for ax, shape in ((raw, outline), (cleaned, jbez.remove_overlaps(outline))):
        viz.plot(shape, ax, color="C1", linewidth=0.8)
        viz.plot(path, ax, color="C0", linewidth=2)
    return figure


def vectorize() -> Figure:
    shapes = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 64 64">
    <circle cx="32" cy="30" r="27" fill="#1d4e9e"/>
    <path d="M32 8 36 19 48 19.5 38.5 27 42 38 32 31.5 22 38 25.5 27 16 19.5 28 19Z" fill="#fc0"/>
    <rect x="3" y="41.5" width="58" height="20" rx="6" fill="#d22"/></svg>"""
    letters = jbez.io.read_font(findfont("DejaVu Sans:bold"), "jbez")
    lower, upper = np.asarray(jbez.bounding_box(letters))
    scale = 38 / (upper - lower)[0]
    letters = jbez.transform(letters, np.diag([scale, -scale]), [32, 51.5] - (lower + upper) / 2 * [scale, -scale])
    badge = jbez.Drawing.join(jbez.io.read_svg(shapes), jbez.Drawing.of(letters, fill=[1, 1, 1]))
    image = np.clip(jbez.render(badge, (64, 64), view=((0, 0), (64, 64)), background=[1, 1, 1]), 0, 1)
    traced = jbez.vectorize(image)
    figure, (before, after, outlines) = panels("64 × 64 pixels", "vectorize", f"its {len(traced)} lines and cubics")
    before.imshow(image, interpolation="nearest")
    after.imshow(np.clip(jbez.render(traced, (512, 512)), 0, 1))
    viz.plot(traced.curves, outlines, color="C0", linewidth=0.8)
    outlines.plot(*np.asarray(traced.curves.points)[:, 0].T, ".", color="C3", markersize=3)
    outlines.invert_yaxis()
    return figure


def overview() -> Figure:
    """The last two panels are what `examples/paint_photograph.py` and `examples/ray_trace.py` make."""
    titles = "intersect_all", "boolean", "vectorize", "cast_rays"
    figure, (crossed, combined, painted, traced) = panels(*titles, widths=[0.75, 0.75, 0.85, 1.3])
    a, b = (jbez.io.read_font(findfont("DejaVu Serif"), letter) for letter in "aS")
    viz.plot(a, crossed, color="C0")
    viz.plot(b, crossed, color="0.3")
    crossed.plot(*jbez.intersect_all(a, b).points.T, "o", color="C3", markersize=4)
    either = jbez.boolean(a, b, "xor")
    lower, upper = np.asarray(jbez.bounding_box(either))
    inside = jbez.coverage(either, (300, 260), view=jbez.Box(lower, upper))
    ink = LinearSegmentedColormap.from_list("ink", ["white", "C0"])
    combined.imshow(inside, ink, origin="lower", extent=(lower[0], upper[0], lower[1], upper[1]))
    for ax, name, width in ((painted, "paint-photograph", 255), (traced, "ray-trace", 390)):
        ax.imshow(ImageOps.fit(Image.open(FOLDER / f"{name}.png").convert("RGB"), (width, 300)))
    return figure


def explorer() -> Figure:
    running = viz.explore(scene="intersection", show=False)
    running.widgets["method"].set_active(1)
    running.widgets["round"].set_val(2)
    return running.figure


def main() -> None:
    for draw in (curves, splines, ph, overlays, graphs, contacts, offsets, vectorize, overview, explorer):
        full_color = BytesIO()
        draw().savefig(full_color, dpi=90)
        picture = Image.open(full_color).convert("RGB")
        picture = picture if draw is overview else picture.quantize(128, Image.Quantize.FASTOCTREE)
        picture.save(FOLDER / f"{draw.__name__}.png", optimize=True)


if __name__ == "__main__":
    main()
