"""Trace a logo, an icon or a scan into an SVG file with `jbez.vectorize`, and draw the result beside its outlines.

python examples/trace_image.py [IMAGE] [--colors N] [--tol PIXELS] [--output SVG]
"""

import argparse
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import jbez

DEFAULT_IMAGE = Path(matplotlib.get_data_path(), "sample_data", "logo2.png")
# The longer side of the preview, in pixels.
SIDE = 1000


def preview(drawing: jbez.Drawing) -> Figure:
    """The drawing as `render` shows it, and its outlines and joints, with the parts that higher layers hide."""
    width, height = np.asarray(drawing.page.upper)
    size = [max(round(SIDE * side / max(width, height)), 1) for side in (height, width)]
    image = np.clip(jbez.render(drawing, size, background=[1, 1, 1]), 0, 1)
    figure = Figure(figsize=(10, np.clip(20 * height / width, 2, 10)), layout="constrained")
    filled, outlined = figure.subplots(2)
    filled.imshow(image, extent=(0, width, height, 0))
    if len(drawing):
        jbez.viz.plot(drawing.curves, outlined, color="C0", linewidth=0.6)
        outlined.plot(*np.asarray(drawing.curves.points)[:, 0].T, ".", color="C3", markersize=3)
    for ax in (filled, outlined):
        ax.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
        ax.set_axis_off()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("image", nargs="?", type=Path, default=DEFAULT_IMAGE, help="a PNG, JPEG or WebP file")
    parser.add_argument("--colors", type=int, help="the most colours; by default the image's own")
    parser.add_argument("--tol", type=float, help="how many pixels a curve may stray from an edge")
    parser.add_argument("--output", type=Path, default=Path("trace_image.svg"), help="the file to write")
    arguments = parser.parse_args()
    try:
        drawing = jbez.vectorize(arguments.image, colors=arguments.colors, tol=arguments.tol, progress=True)
        jbez.io.write_svg(drawing, arguments.output, paint=True, digits=2)
        preview(drawing).savefig(picture := arguments.output.with_name(f"{arguments.output.stem}_preview.png"))
    except (OSError, ValueError) as error:
        parser.exit(1, f"{error}\n")
    lines = np.count_nonzero(np.asarray(drawing.degrees) == 1)
    print(f"{len(drawing.paint.fill)} colours, {lines:,} lines and {len(drawing) - lines:,} cubics")
    print(f"wrote {arguments.output} and {picture}")


if __name__ == "__main__":
    main()
