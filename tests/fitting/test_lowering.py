import jax.numpy as jnp
import numpy as np
import pytest

import jbez
from tests.lowering import assert_gpu_ready

pytestmark = pytest.mark.platforms

CALLS = {
    "arc": lambda p: jbez.arc(p[0, 0], method="equioscillating", center=p[1]),
    "circle": lambda p: jbez.circle(center=p[0], method="rational"),
    "ellipse": lambda p: jbez.ellipse(p[0], 3, method="scaled"),
    "algebraic_error": lambda p: jbez.algebraic_error(p, norm="l2"),
    "minimize": lambda p: jbez.minimize(lambda curve, goal: jnp.sum((curve.points - goal[None]) ** 4), p, args=(p[0],)),
    # These four cover the error that each reports too.
    "fit_arc": lambda p: jbez.fit_arc(p[0, 0], 2),
    "fit_reduced": lambda p: jbez.fit_reduced(p, 1),
    "fit_reduced, hausdorff": lambda p: jbez.fit_reduced(p, 1, norm="hausdorff"),
    "fit_points": lambda p: jbez.fit_points(p, 1, pieces=2),
    "to_quadratics": lambda p: jbez.to_quadratics(p, 0.1),
}


@pytest.mark.parametrize("name", CALLS)
def test_lowers_for_cuda(name):
    assert_gpu_ready(CALLS[name], np.ones((4, 2), np.float32))
