"""`jbez trace`. Most tests put a stand-in in the place of `vectorize`, whose results are tested elsewhere."""

import errno
import gzip
import io
import os
import re
import signal
import stat
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import platformdirs
import pytest
import resvg_py
from jax.experimental.compilation_cache.compilation_cache import reset_cache
from PIL import Image

import jbez
import jbez.io
from jbez.cli import _cache, _trace, main

ROOT = Path(__file__).parents[2]
CORNERS = np.array([[0.123456, 0.1], [0.9, 0.1], [0.9, 0.9], [0.123456, 0.1]])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working directory, with one image in it."""
    (folder := tmp_path / "work").mkdir()
    monkeypatch.chdir(folder)
    Image.new("RGBA", (4, 3)).save("in.png")
    return folder


@pytest.fixture
def tracer(monkeypatch):
    """Records its calls, runs `.work`, and returns a red triangle on a page `.side` wide."""
    tracer = SimpleNamespace(calls=[], work=lambda: None, side=16)

    def vectorize(image, **keywords):
        tracer.calls.append(keywords)
        tracer.work()
        sides = jbez.Spline(np.stack([CORNERS[:-1], CORNERS[1:]], 1), closed=True)
        return jbez.Drawing.of(sides, fill=(1, 0, 0), page=[[0, 0], [tracer.side, 1]])

    monkeypatch.setattr(_trace, "vectorize", vectorize)
    return tracer


def trace(*arguments):
    main(["trace", *arguments])


@pytest.fixture
def failure(capfd):
    """Runs a command that must fail in one line and leave the folder as it was. Returns the line."""

    def run(*arguments):
        def contents():
            return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

        before = contents()
        with pytest.raises(SystemExit) as exit:
            trace(*arguments)
        out, err = capfd.readouterr()
        assert exit.value.code in (1, 2) and out == "" and re.fullmatch("jbez trace: .+\n", err), err
        assert contents() == before
        return err

    return run


def raising(error):
    def work(*arguments, **keywords):
        raise error

    return work


def shown(path):
    png = resvg_py.svg_to_bytes(svg_string=Path(path).read_text())
    return np.asarray(Image.open(io.BytesIO(bytes(png))).convert("RGBA"), int)


def test_it_writes_beside_the_image_and_says_so(tracer, folder, capsys):
    (folder / "sub").mkdir()
    os.rename("in.png", "sub/a.b.png")
    trace("sub/a.b.png")
    out, err = capsys.readouterr()
    assert out == "" and re.fullmatch(r"sub/a.b.svg: 1 shape, 3 curves, \d+\.\d s\n", err)
    assert sorted(os.listdir("sub")) == ["a.b.png", "a.b.svg"] and shown("sub/a.b.svg")[0, 0, 0] == 255
    assert {name: value for name, value in tracer.calls[0].items() if value is not None} == {
        "seed": 0,
        "progress": True,
    }


def test_stdout_and_svgz_get_the_same_text(tracer, capsys):
    for output in ("out.svg", "out.svgz", "-"):
        trace("-q", "-o", output, "--", "in.png")
    text = Path("out.svg").read_text()
    assert capsys.readouterr() == (text, "") and gzip.decompress(Path("out.svgz").read_bytes()).decode() == text
    assert sorted(os.listdir()) == ["in.png", "out.svg", "out.svgz"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--colors 3 --tol 0.5 --steps 0 --quiet", {"colors": 3, "tol": 0.5, "steps": 0, "progress": False}),
        ("--shapes 9 --gradients --seed 4", {"shapes": 9, "gradients": True, "seed": 4}),
        ("--strokes 7 --no-gradients", {"strokes": 7, "gradients": False}),
        ("--colors Red,#03f,#00000033", {"colors": [[1, 0, 0, 1], [0, 0.2, 1, 1], [0, 0, 0, 0.2]]}),
        ("--colors rgb(0,51,0),transparent,hsl(240,100%,50%)", {"colors": [[0, 0.2, 0, 1], [0] * 4, [0, 0, 1, 1]]}),
    ],
)
def test_options_reach_vectorize(options, expected, tracer):
    trace("in.png", *options.split())
    assert expected.items() <= tracer.calls[0].items()


@pytest.mark.parametrize(("loss", "value"), [("l2", 0.125), ("l1", 0.25), ("huber", 0.0225)])
def test_the_optimizer_and_the_loss_are_those_named(loss, value, tracer):
    trace("in.png", "--optimizer", "sgd", "--learning-rate", "0.25", "--loss", loss)
    optimizer, gradient = tracer.calls[0]["optimizer"], np.array([2.0])
    assert optimizer.update(gradient, optimizer.init(gradient))[0] == -0.5
    assert np.isclose(tracer.calls[0]["loss"](np.array([0.25, 1]), np.array([0.75, 1])), value)


@pytest.mark.parametrize(
    ("side", "options", "written"),
    [(16, [], "0.123"), (128, [], "0.12"), (4000, [], "0.12"), (16, ["--digits=0"], "0")],
)
def test_small_images_get_more_digits(side, options, written, tracer):
    tracer.side = side
    trace("in.png", *options)
    assert re.search(r' d="M ?([\d.]+)', Path("in.svg").read_text())[1] == written


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "required: IMAGE"),
        ("in.png --what", "unrecognized arguments: --what"),
        ("in.png --shapes many", "invalid int value"),
        ("in.png --loss l3", "l2"),
        ("in.png --digits 21", "--digits must be an integer from 0 to 20"),
        ("in.png --colors red,rde", "got 'rde'"),
        ("in.png --colors rgba(0,0,0,1)", "alpha as in"),
        ("in.png --optimizer adma", "got 'adma'"),
        ("in.png --optimizer huber_loss", "must name an optimizer"),
        ("in.png --optimizer adam", "needs --learning-rate"),
        ("in.png --optimizer adam --learning-rate nan", "positive"),
        ("in.png --learning-rate 1", "needs --optimizer"),
        ("missing.png", "missing.png: No such file"),
        ("in.png -o missing/out.svg", "cannot write missing/out.svg: No such file"),
        ("in.png -o in.png/out.svg", "Not a directory"),
        ("in.png -o .", "Is a directory"),
        ("in.png -o new/", "Is a directory"),
        ("in.png -o ./in.png", "the image itself"),
        ("in.png -o link.svg", "the image itself"),
        ("link.svg", "the image itself"),
    ],
)
def test_mistakes_are_found_before_the_work(arguments, message, tracer, failure):
    os.symlink("in.png", "link.svg")
    assert message in failure(*arguments.split()) and not tracer.calls


def test_a_protected_output_is_not_replaced(tracer, failure, monkeypatch):
    Path("in.svg").write_text("old")
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # Permissions would not stop root.
    assert "Permission denied" in failure("in.png") and not tracer.calls


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("cut.png", "cut.png: the image is damaged"),
        ("huge.pgm", "at most 64 megapixels"),
        ("folder", "folder: Is a directory"),
        ("in.png --colors 2 --shapes 3", "colors is for flat art"),
        ("in.png --loss l1", "loss needs shapes or strokes\n"),
        ("in.png --tol -1", "tol must be"),
    ],
)
def test_what_vectorize_refuses_takes_one_line(arguments, message, failure):
    Path("cut.png").write_bytes(Path("in.png").read_bytes()[:-20])
    Path("huge.pgm").write_bytes(b"P5 9000 9000 255 ")
    os.mkdir("folder")
    assert message in failure(*arguments.split())


@pytest.mark.parametrize("package", ["PIL", "contourpy", "platformdirs", "tqdm", "tinycss2"])
def test_a_missing_package_is_named_with_the_extra(package, tracer, failure, monkeypatch):
    for name in [name for name in sys.modules if name.startswith(("jbez.io", f"{package}."))]:
        if package == "tinycss2" or not name.startswith("jbez"):
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, package, None)
    assert re.search(rf"needs {package}: .*jbez\[trace\]", failure("in.png")) and not tracer.calls


@pytest.mark.parametrize("error", [MemoryError(), jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: 9 bytes\nand more")])
def test_running_out_of_memory(error, tracer, failure):
    tracer.work = raising(error)
    assert "out of memory" in failure("in.png")


def test_a_bug_keeps_its_traceback(tracer):
    tracer.work = raising(jax.errors.JaxRuntimeError("INTERNAL"))
    with pytest.raises(jax.errors.JaxRuntimeError):
        trace("in.png")


def stop_half_way(monkeypatch, error):
    def write_svg(drawing, target, **keywords):
        Path(target).write_text("<svg")
        raise error

    monkeypatch.setattr(jbez.io, "write_svg", write_svg)


def test_a_full_disk_leaves_the_old_output(tracer, failure, monkeypatch):
    Path("in.svg").write_text("old")
    stop_half_way(monkeypatch, OSError(errno.ENOSPC, "No space left on device"))
    assert "cannot write in.svg: No space" in failure("in.png")


def test_an_interruption_leaves_nothing(tracer, monkeypatch):
    stop_half_way(monkeypatch, KeyboardInterrupt())
    during_the_work = []
    tracer.work = lambda: during_the_work.extend(os.listdir())
    with pytest.raises(KeyboardInterrupt):
        trace("in.png")
    assert os.listdir() == during_the_work == ["in.png"]


def test_ctrl_c_ends_the_process_by_its_signal_and_leaves_nothing():
    script = """
import signal, jbez, jbez.io
from jbez.cli import _trace, main

def write_svg(drawing, target, **keywords):
    target.write_text("<svg")
    signal.raise_signal(signal.SIGINT)

_trace.vectorize, jbez.io.write_svg = lambda image, **keywords: None, write_svg
signal.signal(signal.SIGINT, signal.default_int_handler)  # The tests may be a background job.
main()
"""
    command = [sys.executable, "-c", script, "trace", "in.png", "--digits=2"]
    settings = os.environ | {"PYTHONPATH": str(ROOT), "JAX_ENABLE_COMPILATION_CACHE": "false"}
    result = subprocess.run(command, env=settings, capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stderr, os.listdir()) == (-signal.SIGINT, "", ["in.png"])


def test_permissions_are_ordinary_or_kept_and_links_are_followed(tracer):
    os.symlink("real.svg", "link.svg")
    trace("in.png", "-o", "link.svg")
    assert os.stat("real.svg").st_mode == os.stat("in.png").st_mode
    Path("real.svg").write_text("old")
    os.chmod("real.svg", 0o640)
    trace("in.png", "-o", "link.svg")
    assert os.path.islink("link.svg") and Path("real.svg").read_text().startswith("<svg")
    assert stat.S_IMODE(os.stat("real.svg").st_mode) == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tracer):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        trace("in.png", "-o", "pipe")
        assert reader.read().startswith(b"<svg") and Path("pipe").is_fifo()


def test_a_closed_pipe_on_stdout_takes_one_line(tracer, failure, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as stdout, monkeypatch.context() as patch:  # Closing fails if text is still waiting.
        patch.setattr(sys, "stdout", stdout)
        assert "Broken pipe" in failure("in.png", "-o", "-")


@pytest.fixture
def cache(tracer, compiled, tmp_path, monkeypatch):
    """The command's own folder, for a user who has configured none. Each run compiles one small program anew."""
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name, **_: tmp_path / "cache" / name)
    monkeypatch.delenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", raising=False)
    tracer.work = lambda: jax.jit(lambda x: x + 1)(1.0)
    jax.config.update("jax_compilation_cache_dir", None)
    yield tmp_path / "cache" / "jbez" / "compiled"
    jax.config.update("jax_compilation_cache_dir", str(compiled))
    reset_cache()


@pytest.mark.filterwarnings("error")
def test_a_damaged_entry_is_replaced_quietly(cache):
    before = dict(jax.config.values)
    trace("in.png")
    (entry,) = cache.glob("jit__lambda*")
    entry.write_bytes(half := entry.read_bytes()[:100])
    trace("in.png")
    assert len(entry.read_bytes()) > len(half) and stat.S_IMODE(cache.stat().st_mode) == 0o700
    assert jax.config.values == before


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("own", [True, False])
def test_a_cache_that_cannot_be_made_does_no_harm(own, cache, tmp_path):
    (tmp_path / "cache").write_text("not a folder")
    jax.config.update("jax_compilation_cache_dir", None if own else str(cache))
    trace("in.png")
    assert Path("in.svg").exists()


def test_the_users_own_cache_comes_first(cache, tmp_path):
    jax.config.update("jax_compilation_cache_dir", str(theirs := tmp_path / "theirs"))
    trace("in.png")
    assert list(theirs.glob("jit__lambda*")) and not cache.exists()


def test_the_users_least_compile_time_comes_first(cache, tracer, monkeypatch):
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.3")  # What these tests have told JAX.
    seen = []
    tracer.work = lambda: seen.append(jax.config.jax_persistent_cache_min_compile_time_secs)
    trace("in.png")
    assert seen == [0.3]


def test_the_cache_sheds_what_was_used_longest_ago(cache, monkeypatch):
    cache.mkdir(parents=True)
    for name, used in {"a": 2, "b": 1, "c": 3}.items():
        (cache / f"{name}-cache").write_bytes(bytes(10))
        os.utime(cache / f"{name}-cache", (used, 0))
    monkeypatch.setattr(_cache, "_MOST_BYTES", 25)
    trace("in.png")
    assert sorted(entry.name for entry in cache.glob("?-cache")) == ["a-cache", "c-cache"]


def test_other_warnings_are_shown(tracer):
    tracer.work = lambda: warnings.warn("something else", stacklevel=1)
    with pytest.warns(UserWarning, match="something else"):
        trace("in.png")


@pytest.mark.parametrize("size", [(1, 1), (5, 3)])
@pytest.mark.parametrize("colour", [(0, 0, 0, 0), (255, 255, 255, 255), (0, 51, 255, 255)])
def test_blank_and_one_pixel_images(size, colour):
    Image.new("RGBA", size, colour).save("in.png")
    trace("in.png")
    assert np.array_equal(shown("in.svg"), np.tile(colour, (*size[::-1], 1)))


@pytest.mark.notebooks
@pytest.mark.skipif(sys.platform != "linux", reason="sets the cache folder as on Linux")
def test_a_second_run_compiles_nothing(tmp_path):
    distance = np.hypot(*(np.mgrid[:32, :32] - 15.5))
    Image.fromarray(disc := np.uint8(255 * np.clip(distance - 10, 0, 1))).save("in.png")
    settings = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    settings |= {"XDG_CACHE_HOME": str(tmp_path), "PYTHONPATH": str(ROOT)}

    def run(*options, **more):
        command = [sys.executable, "-m", "jbez", "trace", "in.png", *options]
        return subprocess.run(command, env=settings | more, capture_output=True, text=True, timeout=600, check=True)

    first = run()
    assert "100%" in first.stderr and np.abs(shown("in.svg")[..., 0] - disc).mean() < 2
    second = run("-q", "-o", "-", JAX_LOG_COMPILES="1")
    hits, needed = (second.stderr.count(words) for words in ("compilation cache hit", "Finished XLA compilation"))
    assert hits == needed >= len(os.listdir(tmp_path / "jbez" / "compiled")) > 0
    assert second.stdout == Path("in.svg").read_text()
