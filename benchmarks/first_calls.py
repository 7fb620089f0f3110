"""What a user waits for: whole scripts in new processes, in float64, with no compilation cache.

    python benchmarks/first_calls.py [script] [first] [memory] [--against CHECKOUT]

`script` intersects 20 batches of 100 to 30,000 cubic pairs, imports included, beside a loop over `bezier`'s compiled
core. `first` times single calls, beside the jbez in another checkout if one is given. `memory` takes ten million pairs.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

from timing import print_table, run_parts

HERE = Path(__file__).parents[1]
WITH_JBEZ = "import jax, jbez, numpy as np, time; jax.config.update('jax_enable_x64', True)\n"
BATCHES = """
rng = np.random.default_rng(0)
batches = [rng.random((2, size, 4, 2)) for size in rng.integers(100, 30_001, 20)]
"""
JBEZ_SCRIPT = WITH_JBEZ + BATCHES + "print(sum(np.asarray(jbez.intersect(f, g).count).sum() for f, g in batches))"
BEZIER_SCRIPT = f"""
import bezier, numpy as np
{BATCHES}
def count(f, g):
    try:
        return bezier._speedup.curve_intersections(f.T, g.T)[0].shape[1]
    except NotImplementedError:
        return 0
print(sum(count(*pair) for f, g in batches for pair in zip(f, g)))
"""
FIRST_CALL = """
f, g = np.random.default_rng(0).random((2, 1000, {degree} + 1, 2))
start = time.perf_counter()
jax.block_until_ready({function}(f, g))
print(time.perf_counter() - start)
"""
ONE_PAIR = """
pairs = jax.device_put([tuple(pair) for pair in np.random.default_rng(0).random((200, 2, 4, 2))])
def run():
    start = time.perf_counter()
    jax.block_until_ready([jbez.intersect(f, g) for f, g in pairs])
    return (time.perf_counter() - start) / len(pairs)
print(min(run() for _ in range(8)))
"""
TEN_MILLION = """
import resource, sys
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
f, g = np.random.default_rng(0).random((2, 10_000_000, 4, 2))
hits = jax.block_until_ready(jbez.intersect(f, g))
print(f.nbytes + g.nbytes, sum(array.nbytes for array in hits), peak())
"""


def run(code, checkout=HERE):
    """The seconds from start to end, and the numbers printed."""
    start, environment = time.perf_counter(), os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "0", "PYTHONPATH": ""}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=checkout, env=environment, text=True)
    return time.perf_counter() - start, *map(float, printed.split())


def best_of_turns(*runs):
    return [tuple(map(min, *results)) for results in zip(*([run(*one) for one in runs] for _ in range(2)), strict=True)]


def script():
    (ours, our_hits), (theirs, their_hits) = best_of_turns((JBEZ_SCRIPT,), (BEZIER_SCRIPT,))
    header = "jbez, s", "bezier, s", "ratio", "hits of jbez", "hits of bezier"
    print_table(header, [(ours, theirs, theirs / ours, int(our_hits), int(their_hits))])


def first():
    def rows(name, code, parts):
        results = best_of_turns(*((WITH_JBEZ + code, checkout) for checkout in (HERE, *others)))
        for part, (ours, *theirs) in zip(parts, zip(*results, strict=True), strict=True):
            if part:
                yield f"{name}, {part}", ours, *(cell for other in theirs for cell in (other, ours / other))

    parts = "whole process", "the call alone"
    table = [
        *rows("1,000 cubic pairs", FIRST_CALL.format(degree=3, function="jbez.intersect"), parts),
        *rows("the same under jit", FIRST_CALL.format(degree=3, function="jax.jit(jbez.intersect)"), parts),
        *rows("one pair", ONE_PAIR, (None, "warm")),
    ]
    print_table(("work", "seconds", *("the other checkout", "ratio") * len(others)), table)


def memory():
    _, given, results, peak = run(WITH_JBEZ + TEN_MILLION)
    sizes = [size / 1e9 for size in (given, results, peak, peak - given - results)]
    print_table(("inputs, GB", "results", "peak of the process", "all the rest"), [sizes])


if __name__ == "__main__":
    others = []
    if "--against" in sys.argv[:-1]:
        place = sys.argv.index("--against")
        others, sys.argv[place : place + 2] = [sys.argv[place + 1]], []
    run_parts(script, first, memory)
