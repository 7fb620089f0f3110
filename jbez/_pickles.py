"""The module names in pickles. New ones name public modules, so that private ones are free to move."""

import inspect
import sys
from types import ModuleType

# Where the pickles of stored format version 1 look for their classes.
_VERSION_1 = {
    "jbez._status": ["Status"],
    "jbez.bernstein._roots": ["Roots"],
    "jbez.curves._bezier": ["Bezier"],
    "jbez.curves._drawing": ["Drawing"],
    "jbez.curves._joints": ["Smoothness"],
    "jbez.curves._ph": ["PHCurve"],
    "jbez.curves._spline": ["Spline"],
    "jbez.fitting._loop": ["Fit"],
    "jbez.fitting._quadratics": ["Quadratics"],
    "jbez.intersection._all_pairs": ["AllHits"],
    "jbez.intersection._fat_bounds": ["FatCurve", "FatLine"],
    "jbez.intersection._hits": ["CompactHits", "Hits", "Kind"],
    "jbez.intersection._rounds": ["Rounds"],
    "jbez.measures._bounds": ["Box", "Circle"],
    "jbez.measures._collision": ["Collision"],
    "jbez.measures._distance": ["Distance"],
    "jbez.measures._flatten": ["Polylines"],
    "jbez.measures._nearest": ["Nearest"],
    "jbez.measures._polygons": ["Polygon"],
}


def publish_classes(*packages: str) -> None:
    """Make each exported class belong to the package that exports it, and keep it reachable by its stored name."""
    classes = {}
    for package in map(sys.modules.__getitem__, packages):
        for name in package.__all__:
            if inspect.isclass(value := getattr(package, name)):
                value.__module__ = package.__name__
                classes[name] = value
    for stored, names in _VERSION_1.items():
        vars(sys.modules.setdefault(stored, ModuleType(stored))).update({name: classes[name] for name in names})
