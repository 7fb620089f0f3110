"""Flat art: an image's own colours and outlines.

Read `_trace`, which runs the steps in this order:

- `_texture` measures contrast and noise. `_separation` splits the image into the colours of a `_palette`, by
  `_unmixing` the pixels at its edges and on its `_thin_lines`.
- `_stacking` orders the colours, and `_layers` finds the `_contours` of each.
- `_nodes` offers places for joints, `_spans` fits a line and a cubic between two of them, and `_segmentation` picks the
  cheapest chain of those, which gives `_outlines`.
- `_refinement` moves the outlines through `render`, in `_windows` of one size. `_untangling` keeps them from crossing.
"""

from jbez.tracing.flat._trace import trace_flat_art

__all__ = ["trace_flat_art"]
