"""The one table from which the names of `jbez.torch` are made."""

import inspect
from collections.abc import Callable
from functools import wraps
from types import ModuleType
from typing import Any

import jax

from jbez import bernstein, curves, fitting, intersection, measures, raster, regions, surfaces
from jbez._core.pytree import AnyTree, Pytree
from jbez.torch._arrays import is_tensor
from jbez.torch._autograd import wrap

_PACKAGES = (curves, surfaces, measures, intersection, fitting, regions, raster)
# The size of their results depends on the data, so they have no gradients.
_WITHOUT_FIXED_SHAPE = (
    "boolean",
    "flatten",
    "intersect_all",
    "intersect_patches",
    "remove_overlaps",
    "stroke",
    "triangulate",
    "vectorize",
)
# Besides those without an underscore.
_SPECIAL_METHODS = ("__call__", "__getitem__")
# These read only the shapes and types of the fields, whatever holds them.
_PLAIN_PROPERTIES = ("degree", "dim", "dtype", "shape")


def wrapped_names() -> dict[str, Any]:
    """It also teaches the classes to take tensors."""
    names = {name: value for package in _PACKAGES for name, value in _wrapped(package).items()}
    polynomials = ModuleType("jbez.torch.bernstein", bernstein.__doc__)
    vars(polynomials).update(_wrapped(bernstein))
    return names | {"bernstein": polynomials}


def explain_absence(name: str) -> str:
    hint = f"; its result has no fixed shape, so call jbez.{name} on jbez.torch.to_jax(...)"
    return f"module 'jbez.torch' has no attribute {name!r}{hint * (name in _WITHOUT_FIXED_SHAPE)}"


def _wrapped(package: ModuleType) -> dict[str, Any]:
    names = {name: getattr(package, name) for name in package.__all__ if name not in _WITHOUT_FIXED_SHAPE}
    for value in names.values():
        if inspect.isclass(value) and issubclass(value, Pytree | tuple):
            _extend(value)
    return {name: _as_member(value, name) if inspect.isfunction(value) else value for name, value in names.items()}


def _as_member(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """Pickle finds a function by its module and name."""
    wrapped = wrap(function)
    wrapped.__module__, wrapped.__qualname__ = "jbez.torch", "bernstein." * (".bernstein" in function.__module__) + name
    return wrapped


def _extend(kind: type) -> None:
    """Send a call of its constructor or of a method through `wrap`, if there is a tensor in it."""
    for name in dir(kind):
        if (name.startswith("_") and name not in _SPECIAL_METHODS) or name in _PLAIN_PROPERTIES:
            continue
        member = inspect.getattr_static(kind, name)
        if inspect.isfunction(member):
            setattr(kind, name, _for_either(member))
        elif isinstance(member, staticmethod):
            setattr(kind, name, staticmethod(_for_either(member.__func__)))
        elif isinstance(member, property) and member.fget is not None:
            setattr(kind, name, property(_for_either(member.fget), doc=member.__doc__))
    if issubclass(kind, Pytree):
        type.__setattr__(kind, "__init__", _constructor(kind))


def _has_tensor(tree: AnyTree) -> bool:
    return any(map(is_tensor, jax.tree.leaves(tree)))


def _for_either(method: Callable[..., Any]) -> Callable[..., Any]:
    wrapped = wrap(method)

    @wraps(method)
    def call(*arguments: AnyTree, **options: AnyTree) -> AnyTree:
        return (wrapped if _has_tensor((arguments, options)) else method)(*arguments, **options)

    return call


def _constructor(kind: type[Pytree]) -> Callable[..., None]:
    plain, build = kind.__init__, wrap(lambda *arguments, **options: kind(*arguments, **options))

    @wraps(plain)
    def initialise(self: Pytree, *arguments: AnyTree, **options: AnyTree) -> None:
        if _has_tensor((arguments, options)):
            vars(self).update(vars(build(*arguments, **options)))
        else:
            plain(self, *arguments, **options)

    return initialise
