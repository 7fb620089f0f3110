"""Watching what JAX compiles."""

from contextlib import contextmanager

import jax


@contextmanager
def compilations():
    """Yields a list that collects the names of the programs compiled meanwhile."""
    names = []

    def listen(event, seconds, fun_name="", **_):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name.removeprefix("jit(").removesuffix(")"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield names
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
