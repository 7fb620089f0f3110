"""Turn a photograph into an SVG file of translucent shapes or strokes with `jbez.vectorize`.

python examples/paint_photograph.py [IMAGE] [--shapes N] [--strokes] [--gradients] [--steps N] [--output SVG]
"""

import argparse
from pathlib import Path

import matplotlib

import jbez

DEFAULT_IMAGE = Path(matplotlib.get_data_path(), "sample_data", "grace_hopper.jpg")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("image", nargs="?", type=Path, default=DEFAULT_IMAGE, help="a PNG, JPEG or WebP file")
    parser.add_argument("--shapes", type=int, default=600, help="how many shapes")
    parser.add_argument("--strokes", action="store_true", help="make them strokes")
    parser.add_argument("--gradients", action="store_true", help="paint them with linear gradients")
    parser.add_argument("--steps", type=int, default=500, help="how many steps of Adam")
    parser.add_argument("--output", type=Path, default=Path("paint_photograph.svg"), help="the file to write")
    given = parser.parse_args()
    count = {"strokes" if given.strokes else "shapes": given.shapes}
    try:
        drawing = jbez.vectorize(given.image, **count, gradients=given.gradients, steps=given.steps, progress=True)
        jbez.io.write_svg(drawing, given.output, paint=True)
    except (OSError, ValueError) as fault:
        parser.exit(1, f"{fault}\n")
    print(f"wrote {given.output}: {len(drawing.names)} elements")


if __name__ == "__main__":
    main()
