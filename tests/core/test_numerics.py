import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import jbez
from jbez._core.numerics import largest
from tests.fitting.truth import DENSE, basis


def test_the_gradient_of_the_largest_sample_is_never_lost(rng):
    """With `jnp.max` in its place, some of these gradients are zero."""
    gradient = jax.jit(jax.grad(lambda p: largest(jnp.abs(jbez.sample(p, DENSE)[:, 0] - DENSE**2))))
    shares = basis(3, DENSE)
    for points in np.linspace(-1 / 8, 7 / 8, 4) + 0.01 * rng.normal(size=(200, 4)):
        errors = shares @ points - DENSE**2
        worst = np.abs(errors).argmax()
        assert_allclose(gradient(points[:, None])[:, 0], np.sign(errors[worst]) * shares[worst], atol=1e-14)


def test_the_largest_of_a_tie_follows_one_element_and_that_of_nothing_none():
    assert_array_equal(jax.grad(largest)(jnp.array([1.0, 3, 3])), [0, 1, 0])
    assert jax.jvp(largest, (jnp.zeros(0),), (jnp.zeros(0),)) == (-np.inf, 0)
