"""From the bytes of an SVG file to its element tree, within limits and without opening anything else."""

import codecs
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from jbez._core.sources import check_size, read_source
from jbez.io._outlines import MAX_CURVES, check_curve_count
from jbez.io.svg._paths import count_curves
from jbez.io.svg._report import Report

SVG_NAMESPACE = "http://www.w3.org/2000/svg"
MAX_ELEMENTS = 5_000_000
MAX_DEPTH = 1_000

_XLINK_HREF = "http://www.w3.org/1999/xlink}href"
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.:-]+)""")
_REFERENCE = re.compile(r"&(?!#|(?:amp|lt|gt|quot|apos);)([^\s&;]+);")
_NOT_MARKUP = re.compile(r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)", re.DOTALL)
_OUTLINE_ATTRIBUTE = re.compile(r"""\s(d|points)\s*+=\s*+(["'])""")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")  # UTF-32's marks begin like UTF-16's.


class Document(NamedTuple):
    """SVG's own elements have bare tags, and all others `namespace}tag`."""

    root: Element
    ids: dict[str, Element]
    lines: dict[Element, int]

    def target(self, link: str) -> Element | None:
        """What a link refers to, if that is in this file."""
        return self.ids.get(unquote(link[1:])) if link.startswith("#") else None

    def describe(self, element: Element) -> str:
        name = f" id={element.get('id')!r:.60}" if "id" in element.attrib else ""
        return f"line {self.lines[element]}: <{element.tag}{name}>"


def reference(use: Element) -> str:
    return use.get("href", use.get(_XLINK_HREF, "")).strip()


def parse_document(content: bytes | str, report: Report) -> Document:
    """The tree of a whole, well-formed file."""
    text = content if isinstance(content, str) else _decode(_decompress(content), report)
    document = _Parser(report).parse(text.lstrip("\ufeff").rstrip("\0\x1a"))
    if document.root.tag != "svg":
        raise ValueError(f"the root element is <{document.root.tag.rpartition('}')[2]}>, not SVG's <svg>")
    return document


def _decompress(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return bytes(read_source(gzip.GzipFile(fileobj=io.BytesIO(data))))  # type: ignore[arg-type]
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"damaged gzip data ({error})") from None


def _decode(data: bytes, report: Report) -> str:
    for encoding in _WIDE_ENCODINGS:
        if data.startswith(tuple(first.encode(encoding) for first in "\ufeff< \t\r\n")):
            return data.decode(encoding)
    declared = _DECLARED_ENCODING.match(data)
    try:
        encoding = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
        # A declaration that could be read byte by byte is wrong to claim a wide encoding.
        return data.decode("utf-8" if encoding.startswith(("utf-16", "utf-32")) else encoding)
    except (LookupError, UnicodeError):
        # Markup and numbers are ASCII in every code page, so only names can come out wrong.
        report.note("read bytes that are not UTF-8 as Windows-1252, so names may be wrong; declare the encoding")
        return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


class _Parser:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._builder = TreeBuilder()
        self._ids: dict[str, Element] = {}
        self._lines: dict[Element, int] = {}
        self._entities: dict[str, str] = {}
        self._depth = 0
        self._expat = expat.ParserCreate(namespace_separator="}")

    def parse(self, text: str) -> Document:
        # In a standalone document an undefined entity is an error; with a DOCTYPE it would vanish in silence.
        declaration = _DECLARATION.match(text)
        body = "\n" * declaration[0].count("\n") + text[declaration.end() :] if declaration else text
        _check_markup(body)
        parser = self._expat
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._builder.data
        parser.ProcessingInstructionHandler = self._instruction
        parser.EntityDeclHandler = self._entity
        parser.EndDoctypeDeclHandler = lambda: self._check_entities(body)
        parser.ExternalEntityRefHandler = self._external
        try:
            parser.Parse('<?xml version="1.0" standalone="yes"?>' + body, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if self._depth and cause == expat.errors.XML_ERROR_NO_ELEMENTS:
                cause = "the file ends before its <svg> does"
            raise ValueError(f"line {error.lineno}: broken XML: {cause}") from None
        return Document(self._builder.close(), self._ids, self._lines)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        element = self._builder.start(tag.removeprefix(SVG_NAMESPACE + "}"), attributes)
        self._lines[element] = self._expat.CurrentLineNumber
        if "id" in attributes:
            self._ids.setdefault(attributes["id"], element)
        self._depth += 1
        check_limits(len(self._lines), self._depth)

    def _end(self, tag: str) -> None:
        self._builder.end(tag.removeprefix(SVG_NAMESPACE + "}"))
        self._depth -= 1

    def _instruction(self, target: str, data: str) -> None:
        if target == "xml-stylesheet":
            self._report.note("skipped an external style sheet")

    def _entity(self, name: str, is_parameter: bool, value: str | None, *external: str | None) -> None:
        if value is not None and _REFERENCE.search(value):
            raise ValueError(f"the entity {name!r} is defined by other entities, which could expand without limit")
        self._entities.setdefault("%" * is_parameter + name, value or "")

    def _check_entities(self, text: str) -> None:
        if self._entities:
            uses = [(self._entities.get(name, ""), times) for name, times in Counter(_REFERENCE.findall(text)).items()]
            check_size(len(text) + sum(times * len(value) for value, times in uses))
            check_limits(sum(times * _count_tags(value) for value, times in uses), 0)

    def _external(self, context: str | None, base: str | None, system: str | None, public: str | None) -> int:
        raise ValueError(f"line {self._expat.CurrentLineNumber}: the external entity {system!r} is never fetched")


def _check_markup(text: str) -> None:
    """Refuse what is beyond a limit as it is written, since parsing that much would take many seconds."""
    if len(text) > min(MAX_ELEMENTS, MAX_CURVES):
        text = _NOT_MARKUP.sub("", text)
        check_limits(_count_tags(text), 0)
        check_curve_count(count_curves("".join(_path_data(text)), MAX_CURVES))


def _count_tags(text: str) -> int:
    return text.count("<") - text.count("</") - text.count("<!") - text.count("<?")


def _path_data(text: str) -> Iterator[str]:
    position = 0
    while start := _OUTLINE_ATTRIBUTE.search(text, position):
        position = text.find(start[2], start.end()) % len(text)
        yield ("" if start[1] == "d" else "M") + text[start.end() : position]
        position += 1


def check_limits(elements: int, depth: int) -> None:
    if elements > MAX_ELEMENTS:
        raise ValueError(f"more than the limit of {MAX_ELEMENTS:,} elements, counting each copy made by <use>")
    if depth > MAX_DEPTH:
        raise ValueError(f"elements are nested deeper than the limit of {MAX_DEPTH:,}, counting through <use>")
