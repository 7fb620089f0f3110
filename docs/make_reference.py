"""Write the reference from the docstrings: `python docs/make_reference.py`."""

import ast
import enum
import importlib
import inspect
import re
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path

import jbez

FOLDER = Path(__file__).parent / "reference" / "api"
TITLES = {
    "curves": "Curves, splines and drawings",
    "surfaces": "Patches",
    "measures": "Measures",
    "intersection": "Intersection",
    "fitting": "Fitting and losses",
    "regions": "Regions, offsets and strokes",
    "raster": "Rendering",
    "tracing": "Images to drawings",
    "bernstein": "Scalar polynomials",
    "io": "Files",
    "viz": "Plots",
}
NOTICE = "<!-- Written by docs/make_reference.py. Edit the docstrings and run it again. -->"
ARGUMENT = re.compile(r"(\*{0,2}\w+(?:, \w+)*): (.*)")


def exports(package: str) -> dict[str, object]:
    """A package's public names as users write them after `jbez.`, with classes last."""
    module = importlib.import_module(f"jbez.{package}")
    prefix = "" if set(module.__all__) <= set(jbez.__all__) else f"{package}."
    names = sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
    return {prefix + name: getattr(module, name) for name in names}


def heading(name: str, value: object) -> str:
    """The word in front keeps the anchors of `nearest` and `Nearest` apart."""
    return f"class {name}" if inspect.isclass(value) else f"type {name}" if typing.get_args(value) else name


def link(package: str, name: str, value: object) -> str:
    anchor = heading(name, value).lower().replace(".", "").replace(" ", "-")
    return f"[`{name}`]({package}.md#{anchor})"


def signature(name: str, value: typing.Any) -> str:
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(value).parameters.values()]
    text = name + str(inspect.Signature([p for p in parameters if p.name != "self"])).replace("'", '"')
    return "```text\n" + textwrap.fill(text, 88, subsequent_indent="    ", break_on_hyphens=False) + "\n```"


def markdown(docstring: str) -> Iterator[str]:
    """The paragraphs, with `name: meaning` lines as a list, and examples and indented formulas as code."""
    for paragraph in filter(None, docstring.split("\n\n")):
        lines = paragraph.splitlines()
        if paragraph.startswith(">>> "):
            yield f"```pycon\n{paragraph}\n```"
        elif paragraph.startswith("    "):
            yield f"```text\n{textwrap.dedent(paragraph)}\n```"
        elif ARGUMENT.match(paragraph):
            yield "\n".join(map(list_line, lines))
        else:
            yield paragraph


def list_line(line: str) -> str:
    if argument := ARGUMENT.fullmatch(line):
        return "- " + ", ".join(f"`{name}`" for name in argument[1].split(", ")) + f": {argument[2]}"
    return f"  {line.strip()}" if line.startswith(" ") else f"\n{line}"


def notes(source: str, body: list[ast.stmt]) -> dict[str, str]:
    """What is said of each name that `body` assigns, in a string after it or a comment at the end of its line."""
    lines, found = source.splitlines(), {}
    for statement, following in zip(body, [*body[1:], None], strict=True):
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
            is_string = isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant)
            note = following.value.value if is_string else lines[statement.lineno - 1].partition("  # ")[2]
            found[ast.unparse(target)] = " ".join(re.sub(r"type: ignore\[.*?\]( +#)?", "", note).split())
    return found


def class_notes(value: type) -> dict[str, str]:
    """Public classes name `jbez` as their module, so their source is found by searching the package."""
    for path in sorted(Path(jbez.__file__).parent.rglob("*.py")):
        source = path.read_text("utf-8")
        if re.search(rf"^class {value.__name__}\b", source, re.MULTILINE):
            for node in ast.parse(source).body:
                if isinstance(node, ast.ClassDef) and ast.get_docstring(node) == inspect.getdoc(value):
                    return notes(source, node.body)
    raise LookupError(f"the source of {value.__name__} was not found")


def members(value: type) -> dict[str, object]:
    """The public methods and properties, inherited ones too."""
    found = inspect.getmembers(value, lambda member: inspect.isfunction(member) or isinstance(member, property))
    return {key: member for key, member in found if key[0] != "_"}


def class_entry(name: str, value: type) -> Iterator[str]:
    is_enum = issubclass(value, enum.Enum)
    if not is_enum and name != "viz.Explorer":  # Only `explore` makes one.
        yield signature(f"jbez.{name}", value)
    paragraphs = list(markdown(inspect.getdoc(value)))
    examples = [paragraph for paragraph in paragraphs if paragraph.startswith("```pycon")]
    yield from (paragraph for paragraph in paragraphs if paragraph not in examples)
    names = list(value.__members__) if is_enum else getattr(value, "_fields", ())
    fields = {key: note for key, note in class_notes(value).items() if key in names and (note or is_enum)}
    if fields:
        yield "\n".join(f"- `{key}`: {note}" if note else f"- `{key}`" for key, note in fields.items())
    yield from examples
    for key, member in members(value).items():
        yield f"### {value.__name__}.{key}"
        if not isinstance(member, property):
            yield signature(key, member)
        yield from markdown(inspect.getdoc(member) or "")


def entry(name: str, value: typing.Any, links: dict[object, str]) -> Iterator[str]:
    yield f"## {heading(name, value)}"
    if inspect.isclass(value):
        yield from class_entry(name, value)
    elif typing.get_args(value):
        yield from markdown(inspect.getdoc(value))
    else:
        yield signature(f"jbez.{name}", value)
        yield from markdown(inspect.getdoc(value))
        result = inspect.signature(value).return_annotation
        if result in links:
            yield f"Result: {links[result]}."


def pages() -> dict[str, str]:
    """The text of each file."""
    packages = {package: exports(package) for package in TITLES}
    links = {value: link(package, name, value) for package in TITLES for name, value in packages[package].items()}
    index = [
        "# API reference",
        "Every public name, from its docstring. The examples assume `import jax, jbez, numpy as np`.",
    ]
    texts = {}
    for package, names in packages.items():
        index += [f"## [{TITLES[package]}]({package}.md)", ",\n".join(links[value] for value in names.values())]
        texts[package] = [f"# {TITLES[package]}", *(part for item in names.items() for part in entry(*item, links))]
    return {f"{name}.md": "\n\n".join([NOTICE, *parts]) + "\n" for name, parts in (texts | {"index": index}).items()}


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    for file, text in pages().items():
        (FOLDER / file).write_text(text, "utf-8")
