"""`vectorize` on photographs, against plain Adam: `python benchmarks/photographs.py [portrait] [options] [others]`.

Each picture is its top left square at 128 by 128 pixels, and gets 256 shapes of four cubics. resvg draws the written
file. Times are CPU seconds. A first call includes compilation, unless JAX's compilation cache is on.
"""

import io
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import matplotlib
import numpy as np
import optax
import resvg_py
import skimage.data
from PIL import Image
from timing import print_table, run_parts

import jbez

SIDE, SHAPES = 128, 256
HEADER = ["method", "PSNR, dB", "CPU time, s"]


def square(pixels: np.ndarray) -> np.ndarray:
    side = min(pixels.shape[:2])
    return np.float32(Image.fromarray(pixels[:side, :side]).resize((SIDE, SIDE), Image.Resampling.LANCZOS)) / 255


def grace_hopper() -> np.ndarray:
    return square(np.asarray(Image.open(Path(matplotlib.get_data_path(), "sample_data", "grace_hopper.jpg"))))


def judged(name: str, method: Callable[[np.ndarray], jbez.Drawing], target: np.ndarray) -> list[Any]:
    start = time.process_time()
    drawing = jax.block_until_ready(method(target))
    seconds, file = time.process_time() - start, io.StringIO()
    jbez.io.write_svg(drawing, file, paint=True)
    png = resvg_py.svg_to_bytes(svg_string=file.getvalue(), width=SIDE, height=SIDE)
    drawn = np.asarray(Image.open(io.BytesIO(bytes(png))).convert("RGB")) / 255
    return [name, -10 * np.log10(np.mean((drawn - target) ** 2)), seconds]


def outlines(points: jax.Array) -> jbez.Spline:
    """From `(shapes, 4, 3, 2)`: a piece ends where the next starts."""
    return jbez.Spline(jnp.concatenate([points, jnp.roll(points[:, :, :1], -1, 1)], 2), closed=True)


@jax.jit
def adam_step(scene: dict, state: optax.OptState, target: jax.Array, rate: float) -> tuple[dict, optax.OptState]:
    def loss(scene: dict) -> jax.Array:
        image = jbez.render(outlines(scene["points"]), (SIDE, SIDE), fill=scene["fill"], background=scene["background"])
        return ((image[..., :3] - target) ** 2).sum()

    steps, state = optax.scale_by_adam().update(jax.grad(loss)(scene), state)
    colours = {name: (scene[name] - 0.02 * rate * steps[name]).clip(0, 1) for name in ("fill", "background")}
    return colours | {"points": scene["points"] - 0.5 * rate * steps["points"]}, state


def plain_adam(target: np.ndarray, steps: int) -> jbez.Drawing:
    """From discs at random places in the colours there, with free control points and a rate that falls evenly."""
    column, row = np.random.default_rng(0).integers(0, SIDE, (2, SHAPES))
    points = np.c_[column, row][:, None, None] + 0.5 + 5 * np.asarray(jbez.circle(4).pieces.points)[:, :3]
    fill = np.c_[target[row, column], np.full(SHAPES, 0.7)]
    scene = jax.tree.map(jnp.float32, {"points": points, "fill": fill, "background": target.mean((0, 1))})
    state = optax.scale_by_adam().init(scene)
    for step in range(steps):
        scene, state = adam_step(scene, state, target, 1 - step / steps)
    background = jbez.Drawing.of(jbez.circle(4, radius=2 * SIDE), fill=scene["background"])
    shapes = jbez.Drawing.of(outlines(scene["points"]), fill=scene["fill"])
    return jbez.Drawing.join(background, shapes).replace(page=((0, 0), (SIDE, SIDE)))


def table(target: np.ndarray, methods: dict[str, Callable[[np.ndarray], jbez.Drawing]]) -> None:
    print_table(HEADER, (judged(name, method, target) for name, method in methods.items()))


def with_shapes(**options: Any) -> Callable[[np.ndarray], jbez.Drawing]:
    return partial(jbez.vectorize, shapes=SHAPES, **options)


def portrait() -> None:
    methods = {
        "vectorize, first call": with_shapes(),
        "vectorize, another seed": with_shapes(seed=1),
        "vectorize, 100 steps": with_shapes(steps=100),
        "plain Adam, 2,000 steps, first call": partial(plain_adam, steps=2000),
        "plain Adam, 400 steps": partial(plain_adam, steps=400),
    }
    table(grace_hopper(), methods)


def options() -> None:
    methods = {
        "gradients, first call": with_shapes(gradients=True),
        "strokes, first call": partial(jbez.vectorize, strokes=SHAPES),
        "optax.adam(0.01)": with_shapes(optimizer=optax.adam(0.01)),
        "optax.sgd(0.1, 0.9)": with_shapes(optimizer=optax.sgd(0.1, 0.9)),
        "optax.lbfgs()": with_shapes(optimizer=optax.lbfgs()),
        "gauss_newton()": with_shapes(optimizer=jbez.gauss_newton()),
    }
    table(grace_hopper(), methods)


def others() -> None:
    def rows() -> Iterator[list[Any]]:
        for name in ("astronaut", "chelsea", "coffee"):
            target = square(getattr(skimage.data, name)())
            yield judged(f"{name}: vectorize", with_shapes(), target)
            yield judged(f"{name}: plain Adam, 2,000 steps", partial(plain_adam, steps=2000), target)

    print_table(HEADER, rows())


if __name__ == "__main__":
    run_parts(portrait, options, others)
