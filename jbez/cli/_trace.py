"""`jbez trace`: from an image file to an SVG file, with one line for whatever goes wrong."""

import math
import re
import sys
import time
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import numpy as np
from jax.errors import JaxRuntimeError

from jbez.cli._cache import compilation_cache
from jbez.cli._output import STDOUT, checked_output, writing
from jbez.cli._trace_options import COMMAND, parse_options, vectorize_keywords
from jbez.curves import Drawing
from jbez.tracing import vectorize

_NEEDED = ("PIL.Image", "contourpy", "platformdirs", "tqdm", "jbez.io")
# By default the last place written is at most 1e-4 of the longer side, so that an icon can be enlarged to fill a
# screen, and at most 0.01 of a pixel, so that rounding is unlikely to make outlines cross.
_DIGITS_OF_SIDE, _LEAST_DIGITS = 4, 2


def trace(arguments: Sequence[str]) -> None:
    try:
        _trace(arguments)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        _fail(re.sub(r", got (optimizer|loss)=.*", "", str(error)))  # The user gave names, not these functions.
    except (MemoryError, JaxRuntimeError) as error:
        if not (isinstance(error, MemoryError) or re.search("RESOURCE_EXHAUSTED|Out of memory", str(error))):
            raise
        _fail("out of memory; try a smaller image, or fewer colours or shapes")


def _fail(message: str) -> NoReturn:
    print(f"{COMMAND}: {' '.join(message.split())}", file=sys.stderr)
    sys.exit(1)


def _trace(arguments: Sequence[str]) -> None:
    start, options = time.perf_counter(), parse_options(arguments)
    _check_extra()
    from jbez.io import write_svg

    keywords, output = vectorize_keywords(options), checked_output(options.output, options.image)
    with compilation_cache():
        drawing = vectorize(options.image, **keywords)
        digits = _default_digits(drawing) if options.digits is None else options.digits
        with writing(output) as target:
            write_svg(drawing, target, paint=True, digits=digits)
    if not options.quiet:
        shapes = len(np.unique(np.asarray(drawing.element)))
        counts = f"{_counted(shapes, 'shape')}, {_counted(len(drawing), 'curve')}"
        name = "standard output" if output == STDOUT else output
        print(f"{name}: {counts}, {time.perf_counter() - start:.1f} s", file=sys.stderr)


def _check_extra() -> None:
    for name in _NEEDED:
        try:
            import_module(name)
        except ModuleNotFoundError as error:
            missing = (error.name or getattr(error.__cause__, "name", None) or name).partition(".")[0]
            _fail(f"needs {missing}: install jbez with its trace extra, jbez[trace]")


def _default_digits(drawing: Drawing) -> int:
    side = float(np.max(np.asarray(drawing.page)))
    return max(_LEAST_DIGITS, math.ceil(_DIGITS_OF_SIDE - math.log10(side)))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
