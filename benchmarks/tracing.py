"""`vectorize` on flat art, against vtracer and potrace: `python benchmarks/tracing.py [FOLDER ...] [--count N]`.

Each FOLDER holds square SVG files, such as those of the npm packages @twemoji/svg and lucide-static. A seeded sample of
them is drawn by resvg at 128 pixels over white, and traced. resvg then draws the result and the original at 512 pixels,
so only a true outline scores well. potrace knows one colour, so it runs if it is installed and all files are grey.
The peers also get the image enlarged four times, which helps them more than any option.

Without a FOLDER, a logo is traced at two large sizes, each in a new process with no compilation cache.
"""

import argparse
import io
import multiprocessing
import os
import re
import resource
import shutil
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import resvg_py
import svgelements
import vtracer
from PIL import Image
from timing import print_machine, print_table, seconds

import jbez

GIVEN, JUDGED = 128, 512
LOGO = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 100"><circle cx="50" cy="48" r="44" fill="#1d4e9e"/>
<circle cx="50" cy="48" r="37" fill="none" stroke="white" stroke-width="2" stroke-dasharray="9 4"/>
<path d="M50 18 57 39 78 39 61 52 67 72 50 60 33 72 39 52 22 39 43 39Z" fill="#fc0"/>
<path d="M4 74Q27 62 50 74T96 74V92Q73 104 50 92T4 92Z" fill="#d22"/></svg>"""


def drawn(svg: str, side: int) -> Image.Image:
    png = resvg_py.svg_to_bytes(svg_string=svg, width=side, height=side, background="white", skip_system_fonts=True)
    return Image.open(io.BytesIO(bytes(png))).convert("RGB")


def psnr(svg: str, truth: Image.Image) -> float:
    return float(-10 * np.log10(np.mean((np.float32(drawn(svg, truth.width)) - truth) ** 2) / 255**2 + 1e-6))


def segments(svg: str) -> int:
    shapes = (x for x in svgelements.SVG.parse(io.StringIO(svg)).elements() if isinstance(x, svgelements.Shape))
    return sum(not isinstance(x, svgelements.Move | svgelements.Close) for shape in shapes for x in shape.segments())


def encoded(image: Image.Image, kind: str, factor: int) -> bytes:
    image.resize([factor * side for side in image.size], Image.Resampling.BICUBIC).save(file := io.BytesIO(), kind)
    return file.getvalue()


def by_jbez(image: Image.Image, **options: Any) -> str:
    return jbez.io.write_svg(jbez.vectorize(image, **options), paint=True)


def by_vtracer(image: Image.Image, factor: int = 1, **options: Any) -> str:
    return vtracer.convert_raw_image_to_svg(encoded(image, "PNG", factor), "png", **options)


def by_potrace(image: Image.Image, factor: int = 1) -> str:
    given = encoded(image.convert("L"), "PPM", factor)
    text = subprocess.run(["potrace", "--svg", "-o", "-"], input=given, capture_output=True, check=True).stdout.decode()
    return re.sub(r'(?<=\d)pt"', '"', text[text.index("<svg") :])


def as_jpeg(image: Image.Image) -> Image.Image:
    image.save(file := io.BytesIO(), "JPEG", quality=75)
    return Image.open(file)


def judged(tracer: Callable[[Image.Image], str], files: list[str]) -> list[float]:
    rows = []
    for svg in files:
        image, start = drawn(svg, GIVEN), time.perf_counter()
        traced = tracer(image)
        took = time.perf_counter() - start
        rows.append((psnr(traced, drawn(svg, JUDGED)), segments(traced) / segments(svg), took))
    scores, sizes, times = np.transpose(rows)
    return [np.median(scores), np.quantile(scores, 0.1), np.median(sizes), np.median(times)]


def compare(folder: Path, count: int) -> None:
    found = sorted(folder.rglob("*.svg"))
    files = [found[k].read_text() for k in np.random.default_rng(0).permutation(len(found))[:count]]
    tuned = {"color_precision": 6, "layer_difference": 32, "filter_speckle": 12}
    tracers = {
        "vectorize": by_jbez,
        "vectorize, no refinement": partial(by_jbez, steps=0),
        "vectorize, from JPEG of quality 75": lambda image: by_jbez(as_jpeg(image)),
        "vtracer": by_vtracer,
        "vtracer, polygons": partial(by_vtracer, mode="polygon"),
        "vtracer, enlarged and tuned": partial(by_vtracer, factor=4, **tuned),
    }
    if not any(np.ptp(drawn(svg, GIVEN), axis=-1).any() for svg in files):
        tracers["vtracer, enlarged, one colour"] = partial(by_vtracer, factor=4, colormode="binary")
        if shutil.which("potrace"):
            tracers |= {"potrace": by_potrace, "potrace, enlarged": partial(by_potrace, factor=4)}
    header = [folder.name, "median dB", "worst tenth", "segments over the original's", "median seconds"]
    print_table(header, ([name, *judged(tracer, files)] for name, tracer in tracers.items()))


def large(side: int) -> list[Any]:
    image = drawn(LOGO, side)
    first, start = seconds(lambda: by_jbez(image)), time.perf_counter()
    traced = by_jbez(image)
    warm, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return [side, first, warm, peak, psnr(traced, drawn(LOGO, 2000)), seconds(lambda: by_vtracer(image))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER")
    parser.add_argument("--count", type=int, default=100, help="the files of each folder")
    arguments = parser.parse_args()
    print_machine()
    for folder in arguments.folders:
        compare(folder, arguments.count)
    if not arguments.folders:
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            header = ["side", "first call, s", "warm, s", "peak GB", "dB at 2,000", "vtracer, s"]
            print_table(header, pool.imap(large, (2000, 6325)))


if __name__ == "__main__":
    main()
