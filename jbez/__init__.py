"""Batched, differentiable Bézier geometry on JAX."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from jbez import _pickles, bernstein, curves, fitting, intersection, measures, raster, regions, surfaces, tracing
from jbez.curves import *  # noqa: F403
from jbez.fitting import *  # noqa: F403
from jbez.intersection import *  # noqa: F403
from jbez.measures import *  # noqa: F403
from jbez.raster import *  # noqa: F403
from jbez.regions import *  # noqa: F403
from jbez.surfaces import *  # noqa: F403
from jbez.tracing import *  # noqa: F403

__version__ = "0.1.0"

__all__ = ["bernstein"]
__all__ += curves.__all__
__all__ += surfaces.__all__
__all__ += measures.__all__
__all__ += intersection.__all__
__all__ += fitting.__all__
__all__ += regions.__all__
__all__ += raster.__all__
__all__ += tracing.__all__

_pickles.publish_classes(__name__, bernstein.__name__)


def __getattr__(name: str) -> _ModuleType:
    # These need optional packages, so they load on first use.
    if name in ("io", "torch", "viz"):
        return _import_module(f"jbez.{name}")
    raise AttributeError(f"module 'jbez' has no attribute {name!r}")
