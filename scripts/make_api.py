"""Write docs/api.md from the public names and their docstrings.

python scripts/make_api.py
"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType

import svrs

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?:    .*\n?)+)", re.MULTILINE)


def markdown(docstring: str | None) -> str:
    """A docstring, with its indented sections as lists."""

    def as_list(section: re.Match[str]) -> str:
        entries = re.sub(r"\n {8,}", " ", section[2])
        entries = re.sub(r"^    ([*\w, ]+):", r"- `\1`:", entries, flags=re.MULTILINE)
        title = "Arguments" if section[1] == "Args" else section[1]
        return f"{title}:\n\n" + re.sub(r"^    ", "", entries, flags=re.MULTILINE)

    # Python 3.13 dedents docstrings and earlier versions do not.
    return SECTION.sub(as_list, inspect.cleandoc(docstring or ""))


def call(name: str, function: object) -> str:
    """The signature, without annotations: they print differently in each version of Python."""
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return f"```text\n{name}{inspect.Signature(shown)}\n```"


def is_built_by_callers(kind: type) -> bool:
    """Results are made by the library, and their constructors take private arguments."""
    if not inspect.isfunction(kind.__init__):
        return False
    return not any(name.startswith("_") for name in inspect.signature(kind).parameters)


def members(kind: type) -> Iterator[str]:
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("svrs")]
    public = {k: v for base in ours for k, v in vars(base).items() if not k.startswith("_")}
    for name, member in public.items():
        if isinstance(member, property | cached_property):
            yield from (f"#### `{kind.__name__}.{name}`", markdown(member.__doc__))
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            method = getattr(kind, name)
            yield f"#### `{kind.__name__}.{name}`"
            yield from (call(name, method), markdown(method.__doc__))


def blocks(module: ModuleType) -> Iterator[str]:
    yield from (f"## {module.__name__}", markdown(module.__doc__))
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            continue
        yield f"### `{module.__name__}.{name}`"
        if inspect.isclass(value):
            if is_built_by_callers(value):
                yield call(name, value)
            yield from (markdown(value.__doc__), *members(value))
        elif callable(value):
            yield from (call(name, value), markdown(value.__doc__))
        elif name == "__version__":
            yield "The version, as a string."
        else:
            yield f"`{value!r}`"


def page() -> str:
    values = (getattr(svrs, name) for name in svrs.__all__)
    modules = [svrs, *filter(inspect.ismodule, values)]
    links = (f"[{module.__name__}](#{module.__name__.replace('.', '')})" for module in modules)
    parts = [
        "# API reference",
        "Every public name. `python scripts/make_api.py` writes this page from the docstrings.",
        " · ".join(links),
        *(block for module in modules for block in blocks(module)),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
