import re

import jax
import numpy as np

from jbez._core.lanes import lanewise, subprogram


def rotate_often(x, y):
    for _ in range(500):
        x, y = 0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y
    return x, y


def test_a_long_subprogram_is_cut_into_loops_that_xla_keeps_whole():
    """Past 2,000 operations XLA recomputes shared values, which takes time exponential in the program's depth."""
    x, y = np.random.default_rng(0).random((2, 5))
    compiled = jax.jit(lambda x, y: lanewise(subprogram(rotate_often), x, y, fuse=True)).lower(x, y).compile()
    sizes = [body.count("\n") for body in re.findall(r"\{\n(.*?)^\}", compiled.as_text(), re.S | re.M)]
    assert 500 < max(sizes) < 2000

    turned = (x + 1j * y) * (0.6 + 0.8j) ** 500
    np.testing.assert_allclose(compiled(x, y), [turned.real, turned.imag], atol=1e-12)
