"""The example that traces a picture, run as its users run it."""

import runpy
import sys

import numpy as np
import pytest
from PIL import Image

import jbez
from tests.fitting.strokes import on_cubics
from tests.scripts import ROOT


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["trace_image", *arguments])
        runpy.run_path(str(ROOT / "examples" / "trace_image.py"), run_name="__main__")
        return jbez.io.read_svg(tmp_path / "trace_image.svg")

    return run


@pytest.mark.notebooks
def test_a_ring_becomes_two_circles_of_few_cubics(run, tmp_path):
    y, x = np.mgrid[:60, :70] + 0.5
    inside = np.clip(6.5 - np.abs(np.hypot(x - 38, y - 30) - 18), 0, 1)
    Image.fromarray(np.uint8(255 - 255 * inside)).save(tmp_path / "ring.png")
    drawing = run("ring.png", "--colors", "2", "--tol", "0.2")
    cubics = np.asarray(drawing.curves.points)[drawing.element == 1]
    radii = np.linalg.norm(on_cubics(cubics, np.linspace(0, 1, 20)) - [38, 30], axis=-1)
    assert 4 <= len(cubics) <= 8 and np.abs(np.abs(radii - 18) - 6).max() < 0.3 and np.ptp(radii) > 11
    np.testing.assert_array_equal(drawing.paint.fill, [[1, 1, 1, 1], [0, 0, 0, 1]])


@pytest.mark.notebooks
def test_a_blank_picture_is_its_background(run, tmp_path):
    Image.new("RGB", (5, 3)).save(tmp_path / "blank.png")
    assert len(run("blank.png")) == 4 and (tmp_path / "trace_image_preview.png").exists()


def test_a_missing_file_is_named(run, capsys):
    with pytest.raises(SystemExit, match="1"):
        run("absent.png")
    assert "absent.png" in capsys.readouterr().err


@pytest.mark.notebooks
def test_the_default_picture(run):
    assert 200 < len(run()) < 600
