"""Flat art with known outlines, drawn by resvg, and ways to look at what was traced from it."""

import io

import numpy as np
import resvg_py
from PIL import Image

import jbez
from tests.raster.truth import points_along


def svg(body):
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 64 64">{body}</svg>'


def drawn(text, side=64, background=None):
    """Bytes of RGBA, not premultiplied. resvg places level edges only to a quarter of a pixel, so it draws larger."""
    png = resvg_py.svg_to_bytes(
        svg_string=text, width=4 * side, height=4 * side, background=background, skip_system_fonts=True
    )
    return np.asarray(Image.open(io.BytesIO(bytes(png))).convert("RGBA").reduce(4))


def on_white(text, side=64):
    return drawn(text, side, "white")


def star(count, outer, inner, phase, centre=(32.3, 31.6)):
    angles = phase + 2 * np.pi * np.arange(count) / count
    return centre + np.where(np.arange(count) % 2, inner, outer)[:, None] * np.c_[np.cos(angles), np.sin(angles)]


def polygon(corners, fill="black"):
    return f'<polygon fill="{fill}" points="{" ".join(map(str, corners.ravel()))}"/>'


LOGO = svg(
    '<circle cx="32" cy="29" r="26" fill="#1d4e9e"/>'
    + polygon(star(10, 17, 8, -1.5, (32, 25)), "#ffcc00")
    + '<rect x="3.4" y="44.3" width="57" height="13" rx="4" fill="#dd2222"/>'
    + '<rect x="12.2" y="48.6" width="40" height="4" fill="white"/>'
)
LOGO_COLOURS = [(255, 255, 255), (29, 78, 158), (255, 204, 0), (221, 34, 34)]


def compressed(pixels, kind, quality):
    Image.fromarray(pixels[..., :3]).save(file := io.BytesIO(), kind, quality=quality)
    return file.getvalue()


def score(drawing, text, side=256, background="white"):
    """The PSNR of the written file against the original, both drawn larger than what was traced."""
    got, truth = (drawn(x, side, background)[..., :3] / 255 for x in (jbez.io.write_svg(drawing, paint=True), text))
    return -10 * np.log10(np.mean((got - truth) ** 2))


def colours(drawing):
    return sorted(map(tuple, np.rint(np.asarray(drawing.paint.fill)[:, :3] * 255).astype(int).tolist()))


def contours(drawing):
    """The control points of each, as complex numbers."""
    points, contour = np.asarray(drawing.curves.points, float) @ [1, 1j], np.asarray(drawing.contour)
    return [points[contour == number] for number in np.unique(contour)]


def turns(contour):
    """The angle at the start of each piece."""
    return np.abs(np.angle((contour[:, 1] - contour[:, 0]) / np.roll(contour[:, 3] - contour[:, 2], 1)))


def count_crossings(drawing):
    """Of fine polylines along the contours of each element, by testing all pairs of their legs."""
    points, contour, element = (np.asarray(x) for x in (drawing.curves.points, drawing.contour, drawing.element))

    def side(a, b, c):
        return ((b - a).conj() * (c - a)).imag

    count = 0
    for number in np.unique(element):
        rings = [points_along(points[contour == c], count=13) @ [1, 1j] for c in np.unique(contour[element == number])]
        rings = [ring.reshape(-1, 13)[:, :-1].ravel() for ring in rings]
        a, b = np.concatenate(rings), np.concatenate([np.roll(ring, -1) for ring in rings])
        splits = side(a[:, None], b[:, None], a) * side(a[:, None], b[:, None], b) < -1e-18
        count += np.count_nonzero(splits & splits.T) // 2
    return count
