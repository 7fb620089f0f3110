"""Which kind of processor the work will run on, for sizing it."""

from typing import Any

import jax


def on_cpu(device: Any = None) -> bool:
    """Whether `device`, or else JAX's default device, is a CPU."""
    device = device or jax.default_device.value or jax.default_backend()
    return getattr(device, "platform", device) == "cpu"
