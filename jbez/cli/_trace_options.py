"""The options of `jbez trace`, and what `vectorize` gets for them. It checks their ranges and clashes itself."""

import argparse
import inspect
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import jax.numpy as jnp
import optax
from jax import Array

from jbez._core.checks import check_integer

COMMAND = "jbez trace"

_MOST_DIGITS = 20  # As in `write_svg`, which would only object after the work is done.
_HUBER_BEND = 0.1  # Errors beyond a tenth of the range are misplaced edges rather than wrong shades.
_LOSSES: dict[str, Callable[[Array, Array], Array]] = {
    "l2": lambda rendered, target: jnp.square(rendered - target).mean(),
    "l1": lambda rendered, target: jnp.abs(rendered - target).mean(),
    "huber": lambda rendered, target: optax.huber_loss(rendered, target, delta=_HUBER_BEND).mean(),
}


class _BriefParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Without the lines of usage."""
        self.exit(2, f"{self.prog}: {message}\n")


def parse_options(arguments: Sequence[str]) -> argparse.Namespace:
    description = "Turn an image into an SVG file. It is traced as flat art, unless --shapes or --strokes is given."
    parser = _BriefParser(prog=COMMAND, description=description)
    add = parser.add_argument
    add("image", metavar="IMAGE", help="a PNG, JPEG, WebP, AVIF, GIF, BMP, TIFF or PPM file")
    add("-o", "--output", metavar="OUT", help="an .svg or .svgz file, or - for stdout (default: IMAGE with .svg)")
    add("--steps", type=int, metavar="N", help="the steps of optimisation")
    add("--digits", type=int, metavar="N", help="decimal places in the file (default: 2, and more below 100 pixels)")
    add("-q", "--quiet", action="store_true", help="show no progress bar and no summary")

    add = parser.add_argument_group("flat art").add_argument
    add("--colors", metavar="N|LIST", help="how many colours, or which, as in 'white,#c00' (default: the image's own)")
    add("--tol", type=float, metavar="PIXELS", help="how far a curve may stray from an edge")

    add = parser.add_argument_group("photographs").add_argument
    add("--shapes", type=int, metavar="N", help="paint with so many filled shapes")
    add("--strokes", type=int, metavar="N", help="paint with so many strokes")
    add("--gradients", action=argparse.BooleanOptionalAction, help="whether to paint with gradients")
    add("--optimizer", metavar="NAME", help="an optimizer of optax, such as adam or lion")
    add("--learning-rate", type=float, metavar="RATE", help="the learning rate of --optimizer")
    add("--loss", choices=list(_LOSSES), help="what to minimise")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same picture (default: 0)")

    options = parser.parse_args(arguments)
    if options.digits is not None:
        check_integer(options.digits, "--digits", 0, _MOST_DIGITS)
    return options


def vectorize_keywords(options: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ("tol", "shapes", "strokes", "steps", "gradients", "seed")} | {
        "colors": None if options.colors is None else _colors(options.colors),
        "optimizer": _optimizer(options.optimizer, options.learning_rate),
        "loss": _LOSSES.get(options.loss),
        "progress": not options.quiet,
    }


def _colors(text: str) -> int | list[list[float]]:
    try:
        return int(text)
    except ValueError:
        return [_color(word.strip().lower()) for word in re.split(r",(?![^(]*\))", text)]  # Not within rgb(...).


def _color(word: str) -> list[float]:
    from PIL import ImageColor

    if word.startswith("rgba"):  # Pillow reads its alpha as a byte, and CSS as a share.
        raise ValueError(f"--colors takes alpha as in #ff000080, got {word!r}")
    try:
        channels = (0, 0, 0, 0) if word == "transparent" else ImageColor.getrgb(word)
    except ValueError:
        raise ValueError(f"--colors must be a count, or colours as in 'white,#c00', got {word!r}") from None
    return [channel / 255 for channel in (*channels, 255)[:4]]


def _optimizer(name: str | None, rate: float | None) -> optax.GradientTransformation | None:
    if name is None:
        if rate is not None:
            raise ValueError("--learning-rate needs --optimizer, such as adam")
        return None
    make = getattr(optax, name, None)
    if not (inspect.isfunction(make) and "learning_rate" in inspect.signature(make).parameters):
        raise ValueError(f"--optimizer must name an optimizer of optax, such as adam or lion, got {name!r}")
    if rate is not None and not 0 < rate < math.inf:
        raise ValueError(f"--learning-rate must be a positive number, got {rate:g}")
    try:
        return make() if rate is None else make(learning_rate=rate)
    except (TypeError, ValueError) as error:
        needs = "--learning-rate" if rate is None else f"more than a learning rate: {error}"
        raise ValueError(f"--optimizer {name} needs {needs}") from None
