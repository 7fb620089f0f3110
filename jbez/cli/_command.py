"""The arguments of the `jbez` command."""

import argparse
import sys
from collections.abc import Sequence

from jbez.cli._cases import CASES
from jbez.cli._check import check
from jbez.cli._output import end_cleanly_on_signals
from jbez.cli._trace import trace


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command on these `arguments`, or on those of the process."""
    parser = argparse.ArgumentParser(prog="jbez", description="Batched, differentiable Bézier geometry on JAX.")
    commands = parser.add_subparsers(dest="command", required=True)
    summary = "run the main calls on cases with exact answers, time them, and print a table for a bug report"
    checker = commands.add_parser("check", help=summary, description=f"{summary.capitalize()}.")
    checker.add_argument("cases", nargs="*", metavar="case", help=f"any of {', '.join(CASES)} (default: all)")
    checker.add_argument("--float64", action="store_true", help="compute in float64 instead of float32")
    # These two read their own arguments. The explorer needs an extra even for that.
    commands.add_parser("trace", help="turn an image into an SVG file", add_help=False)
    commands.add_parser("explore", help="explore curves with the mouse", add_help=False)

    given, rest = parser.parse_known_args(arguments)
    if given.command == "trace":
        if arguments is None:  # Else the process belongs to the caller.
            end_cleanly_on_signals()
        return trace(rest)
    if given.command == "explore":
        return _explore(rest)
    if unknown := rest + [name for name in given.cases if name not in CASES]:
        checker.error(f"unrecognized arguments: {' '.join(unknown)}; the cases are {', '.join(CASES)}")
    if not check(given.cases or list(CASES), given.float64):
        sys.exit(1)


def _explore(arguments: list[str]) -> None:
    try:
        from jbez.viz._internal import explorer_command
    except ModuleNotFoundError as error:
        sys.exit(f"jbez explore: {error}")
    explorer_command(arguments, "jbez explore")
