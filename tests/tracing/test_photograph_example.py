"""The example that paints a photograph, run as its users run it."""

import io
import runpy
import sys

import jax
import numpy as np
import pytest
import resvg_py
from PIL import Image

from tests.scripts import ROOT

pytestmark = pytest.mark.notebooks


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["paint_photograph", *arguments])
        with jax.enable_x64(False), jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            runpy.run_path(str(ROOT / "examples" / "paint_photograph.py"), run_name="__main__")
        png = resvg_py.svg_to_bytes(svg_path=str(tmp_path / "paint_photograph.svg"))
        return np.asarray(Image.open(io.BytesIO(bytes(png))).convert("RGB")) / 255

    return run


def test_another_renderer_finds_the_picture_in_the_file(run, tmp_path, capsys):
    y, x = np.mgrid[:24, :32] + 0.5
    picture = np.stack([np.clip(7.5 - np.hypot(x - 11, y - 10), 0, 1), x / 32, y > 15], -1)
    Image.fromarray(np.uint8(255 * picture)).save(tmp_path / "given.png")
    drawn = run("given.png", "--shapes", "12", "--steps", "120")
    assert np.sqrt(np.mean((drawn - picture) ** 2)) < picture.std() / 4
    assert "wrote paint_photograph.svg" in capsys.readouterr().out


def test_a_missing_file_is_named(run, capsys):
    with pytest.raises(SystemExit, match="1"):
        run("absent.png")
    assert "absent.png" in capsys.readouterr().err
