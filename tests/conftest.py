import os

import jax
import numpy as np
import pytest

# Nearly all the time of the tests is compilation, so they use cheap machine code, which compiles several times faster.
# With JBEZ_TEST_OPTIMIZED=1 they get the code that users get.
if not os.environ.get("JBEZ_TEST_OPTIMIZED"):
    older_emitters = " --xla_cpu_use_fusion_emitters=false" if jax.__version_info__[:2] == (0, 10) else ""
    os.environ["XLA_FLAGS"] = (
        f"{os.environ.get('XLA_FLAGS', '')} --xla_backend_optimization_level=0{older_emitters}".strip()
    )

# float32 is tested through float32 inputs, which also shows that nothing promotes them.
jax.config.update("jax_enable_x64", True)
# For the tests on meshes.
jax.config.update("jax_num_cpu_devices", 2)


@pytest.fixture(params=[np.float32, np.float64], ids=["float32", "float64"])
def dtype(request):
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(0)
