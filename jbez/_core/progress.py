"""An optional progress bar for long jobs, advanced from Python between compiled steps."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, description: str, enabled: bool) -> Iterator[Callable[[int], object]]:
    """Yields `advance(n)`, which moves a bar of `total` units on by n, or does nothing if not `enabled`."""
    if not enabled:
        yield lambda n: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: pip install 'jbez[progress]'") from error
    with tqdm(total=total, desc=description) as bar:
        yield bar.update
