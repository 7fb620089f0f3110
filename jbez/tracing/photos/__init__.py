"""Photographs as a given number of translucent shapes or strokes, by gradient descent through `render`.

Each shape has a *slot* in arrays of a fixed size. A fit runs in *rounds*: each fills some slots where the error is,
first with a few large shapes and then with ever smaller ones, and descends. Once all are filled, a round moves the
shapes that matter least. No size changes on the way, so the renderer compiles once, whatever the loss.

Read `_fit`, which has the rounds, and then `_painting` for what the parameters mean. `_objective` compares a painting
with the image, `_placement` finds places for new shapes, and `_descent` takes the steps.
"""

from jbez.tracing.photos._fit import fit_photograph

__all__ = ["fit_photograph"]
