"""Drawings from SVG and font files, and back to SVG; patches from and to `.bpt` files. Needs the `io` extra.

All of it runs on the host; only a stroke that is written as its outline compiles anything. A reader gets its bytes from
`_core.sources`, draws each shape or glyph as an `Outline`, and places these by affine maps in a `DrawingBuilder`, which
makes one batch of them (`_outlines`). Read those two first, and then `fonts`, `svg` or `_bpt`, which do not depend on
each other.
"""

try:
    from jbez.io._bpt import read_bpt, write_bpt
    from jbez.io.fonts._reader import read_font
    from jbez.io.svg._reader import read_svg
    from jbez.io.svg._writer import write_svg
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f"jbez.io needs {error.name}: install jbez with its io extra, jbez[io]") from error

__all__ = ["read_bpt", "read_font", "read_svg", "write_bpt", "write_svg"]
