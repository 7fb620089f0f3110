"""Where CSS puts a shape, and which shapes a selector picks."""

from xml.etree import ElementTree

import cssselect2
import numpy as np
import pytest

from jbez.io import read_svg
from tests.io.outlines import points_along, svg

pytestmark = pytest.mark.filterwarnings("error")

PAGE = 'viewBox="0 0 200 100"'
RECT = '<rect x="2" y="4" width="6" height="2" {}/>'
PLAIN = RECT.format("")
FILL_BOX = "transform-box: fill-box; transform-origin: center;"


def box_of(body, root=PAGE):
    points = points_along(read_svg(svg(body, root)).curves, np.linspace(0, 1, 2001)).reshape(-1, 2)
    return [*points.min(0), *points.max(0)]


@pytest.mark.parametrize(
    "style, box",
    [
        ("translate: 5% 1em", [12, 20, 18, 22]),
        ("scale: 2 50%", [4, 2, 16, 3]),
        ("transform: translateX(1px); scale: 2; rotate: 100grad; translate: 20px", [8, 6, 12, 18]),
        ("rotate: x 60deg", [2, 2, 8, 3]),
        ("rotate: 120deg 1 1 1", [0, 2, 0, 8]),
        ("transform: rotateY(90deg) translateZ(3px) rotate3d(0, -1, 0, 90deg)", [5, 4, 11, 6]),
        ("transform: matrix3d(2,0,0,0, 0,1,0,0, 0,0,1,0, 5,6,7,1)", [9, 10, 21, 12]),
        ("-webkit-transform: skew(45deg)", [6, 4, 14, 6]),
        (FILL_BOX + "rotate: .25turn", [4, 2, 6, 8]),
        (FILL_BOX + "transform: translate(100%, -50%)", [8, 3, 14, 5]),
        ("scale: 2; transform-origin: calc(1px + 1%) top", [1, 8, 13, 12]),
        ("width: min(50%, 3rem); height: clamp(1px, 2 * (3px + 3pt), 30px)", [2, 4, 50, 18]),
        ("width: 10vw; height: 10vmin; x: calc(8px * sin(30deg))", [4, 4, 24, 14]),
        ("font: italic 700 20px/2 serif; width: 1em", [2, 4, 22, 6]),
        ("font-size: x-large; --w: .5em; width: calc(var(--w) * 3)", [2, 4, 38, 6]),
    ],
)
def test_css_places_a_shape(style, box):
    np.testing.assert_allclose(box_of(RECT.format(f'style="{style}"')), box, atol=1e-12)


@pytest.mark.parametrize(
    "root, body, box",
    [
        (PAGE + ' transform="scale(-1 1)"', PLAIN, [192, 4, 198, 6]),
        ('viewBox="1 1 10 10" style="rotate: 180deg"', PLAIN, [4, 6, 10, 8]),
        (PAGE + ' width="400" transform="translate(10)"', PLAIN, [14, 8, 26, 12]),
        (PAGE, f'<svg style="x: 9px; width: 9px" viewBox="0 0 100 50">{PLAIN}</svg>', [4, 8, 16, 12]),
        (PAGE, RECT.format('transform="scale (2)" style="transform: initial" rotate="9"'), [2, 4, 8, 6]),
        (PAGE, f'<g transform="scale(2)"><g style="transform: inherit">{PLAIN}</g></g>', [8, 16, 32, 24]),
        (PAGE, f'<g transform="scale(2)" display="contents">{PLAIN}</g><line transform="scale(0)"/>', [2, 4, 8, 6]),
        (
            PAGE,
            f'<g style="{FILL_BOX} scale: -1">{PLAIN}'
            '<circle r="1" transform="translate(19 9)" visibility="hidden"/></g>',
            [14, 8, 20, 10],
        ),
        (PAGE, f'<defs><g id="a">{PLAIN}</g></defs><use href="#a" x="1" style="{FILL_BOX} scale: -1"/>', [1, 4, 7, 6]),
    ],
)
def test_transforms_of_the_root_and_of_groups(root, body, box):
    np.testing.assert_allclose(box_of(body, root), box, atol=1e-12)


@pytest.mark.parametrize("data", ["M2 5C-3 -9 14 20 6 6", "M0 0Q9 7 1 2", "M0 0A5 3 20 1 1 2 1", "M0 0C0 4 4 4 4 0"])
def test_the_fill_box_is_the_tight_box(data):
    turned = box_of(f'<path d="{data}" style="{FILL_BOX} rotate: 180deg"/>')
    np.testing.assert_allclose(turned, box_of(f'<path d="{data}"/>'), atol=1e-4)


def picked(selector, body):
    """The names of the paths that a selector matches."""
    drawing = read_svg(svg(f"{body}<style>{selector} {{opacity: 0}}</style>"))
    return {name for name, fill in zip(drawing.names, np.asarray(drawing.paint.fill), strict=True) if fill[3] == 0}


def test_selectors_agree_with_backtracking(rng):
    names = iter(range(10**6))

    def tree(depth):
        label = f'id="n{next(names)}" class="{rng.choice(["a", "b", "a b", ""])}"'
        if depth == 0 or rng.random() < 0.3:
            return f'<path {label} d="M0 0h1"/>'
        return f"<g {label}>{''.join(tree(depth - 1) for _ in range(rng.integers(1, 5)))}</g>"

    simple = ["g", "*", ".a", ".a.b", '[class="b"]', ":not(.a, .b)", ":first-child", ":last-of-type", ":only-child"]
    simple += [":nth-child(2n+1)", ":nth-last-child(-n+2)", ":nth-of-type(2)", ":is(g > .a, .b + *)"]
    simple += [":has(.a)", ":has(> .b)", ":has(+ g)", ":has(~ .a)"]
    body = "".join(tree(3) for _ in range(4))
    root = cssselect2.ElementWrapper.from_xml_root(ElementTree.fromstring(f"<svg>{body}<style/></svg>"))
    sizes = []
    for _ in range(120):
        selector = "".join(rng.choice(simple) + rng.choice(list(" >+~")) for _ in range(rng.integers(3))) + "path"
        selector += rng.choice(simple[2:])
        expected = {element.id for element in root.query_all(selector)}
        assert picked(selector, body) == expected, selector
        sizes.append(len(expected))
    assert np.count_nonzero(sizes) > 40


def test_selectors_with_chains_inside():
    body = '<path id="p" d="M0 0h1"/><g><a/><path id="q" class="c"/></g><path id="r" class="c"/><g><path id="s"/></g>'
    assert picked("path:has(~ g > a + .c)", body) == {"p"}
    assert picked("path:nth-child(2 of path, a)", body) == {"q", "r"}


def test_selectors_that_would_backtrack_for_ever():
    deep, wide = "<g>" * 60 + '<path id="p" d="M0 0h1"/>' + "</g>" * 60, "<g/>" * 60
    for combinator, body in [(" ", deep), (" ~ ", wide + '<path id="p" d="M0 0h1"/>')]:
        chain = combinator.join(["g"] * 20 + ["path"])
        assert picked(chain, body) == {"p"} and picked(f"a{combinator}{chain}", body) == set()
