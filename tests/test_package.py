"""The package as a whole: its public names, its layers, and what importing it does."""

import ast
import graphlib
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import jbez

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("_core", "_solvers", "bernstein", "curves", "surfaces", "measures", "intersection", "fitting", "regions"),
    *("raster", "tracing", "io", "viz", "torch", "cli", "__main__"),
]
OPTIONAL = [
    *("PIL", "contourpy", "cssselect2", "fontTools", "matplotlib", "platformdirs", "svgelements", "tinycss2", "torch"),
    *("tqdm", "uharfbuzz"),
]


def public_names():
    names = {name: getattr(jbez, name) for name in jbez.__all__ if name != "bernstein"}
    for package in ("bernstein", "io", "viz"):
        module = getattr(jbez, package)
        names |= {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    return names


def test_no_name_is_exported_twice():
    assert len(set(jbez.__all__)) == len(jbez.__all__)


def test_every_public_name_has_a_docstring():
    def documented(name, value):
        # A named tuple without a docstring is given one that repeats its fields.
        return value.__doc__ and not value.__doc__.startswith(f"{name.split('.')[-1]}(")

    names = public_names()
    for name, value in list(names.items()):
        if inspect.isclass(value):
            members = inspect.getmembers(value, lambda m: inspect.isfunction(m) or isinstance(m, property))
            names |= {f"{name}.{key}": member for key, member in members if key[0] != "_" and key in vars(value)}
    assert [name for name, value in names.items() if not documented(name, value)] == []


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def inner_imports():
    """Each module of the package with the dotted paths, below `jbez`, of what it imports."""
    for path in set((ROOT / "jbez").rglob("*.py")) - {ROOT / "jbez" / "__init__.py"}:
        own = path.relative_to(ROOT / "jbez").with_suffix("").parts
        for package, *parts in (module.split(".") for module in imported_modules(path)):
            if package == "jbez":
                yield own, tuple(parts)


def test_imports_run_down_the_layers():
    assert [
        (own, used) for own, used in inner_imports() if not used or LAYERS.index(used[0]) > LAYERS.index(own[0])
    ] == []


def test_a_package_uses_another_only_through_its_public_names_or_its_internal_module():
    def declared(used):
        return used[0] in ("_core", "_solvers") or used[1:2] == ("_internal",) or not any(p[0] == "_" for p in used)

    assert [(own, used) for own, used in inner_imports() if own[0] != used[0] and not declared(used)] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {}
    for own, used in inner_imports():
        is_module = (ROOT / "jbez").joinpath(*used).with_suffix(".py").exists()
        graph.setdefault(own, set()).add(used if is_module else used[:-1])
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 50


def test_no_class_name_is_defined_twice():
    sources = (path.read_text("utf-8") for path in (ROOT / "jbez").rglob("*.py"))
    names = Counter(name for source in sources for name in re.findall(r"^class _?(\w+)", source, re.MULTILINE))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []


def test_every_result_with_a_status_or_converged_has_ok():
    results = [
        value for value in public_names().values() if {"status", "converged"} & set(getattr(value, "_fields", ()))
    ]
    assert len(results) > 5 and [result for result in results if not hasattr(result, "ok")] == []


def test_no_source_file_is_long():
    assert [path for path in (ROOT / "jbez").rglob("*.py") if path.read_text("utf-8").count("\n") > 300] == []


def test_importing_starts_no_backend_sets_no_option_and_needs_no_extra():
    script = f"""
import os, sys
import jax, optax
from jax._src import xla_bridge

before = dict(jax.config.values), dict(os.environ)
import jbez

assert (dict(jax.config.values), dict(os.environ)) == before, "an option changed"
assert not xla_bridge.backends_are_initialized(), "a backend started"
assert not (loaded := set(sys.modules) & set({OPTIONAL})), loaded
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
