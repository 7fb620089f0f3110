import numpy as np
import pytest

import jbez
from tests.curves.groups import GROUPS, arguments
from tests.lowering import assert_gpu_ready

pytestmark = pytest.mark.platforms


@GROUPS
def test_lowers_for_cuda(group, rng):
    assert_gpu_ready(group, *arguments(rng, 2, np.float32))


def test_the_loops_of_high_degrees_lower_for_cuda():
    def high(points, t):
        return jbez.split(points, t), jbez.segment(points, 0, t), jbez.elevate(points, 14), jbez.tangent(points, t)

    assert_gpu_ready(high, np.ones((2, 13, 3), np.float32), np.ones(2, np.float32))
