"""The `jbez` command.

`_command` reads the arguments. `jbez check` (`_check`) runs and times calls whose exact answers are known (`_cases`),
and `jbez explore` hands over to `jbez.viz`. `jbez trace` (`_trace`) calls `vectorize` with its `_trace_options`, keeps
the compiled programs (`_cache`), and writes the file (`_output`).
"""

from jbez.cli._command import main

__all__ = ["main"]
