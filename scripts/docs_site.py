"""What the docs site adds to the pages: typeset mathematics, each command's options, and the docstrings."""

import html
import inspect
import re
from collections.abc import Iterator
from typing import Any

import griffe
import latex2mathml.converter
import markdown
import typer.main

from vmi_cli.main import app

_PRIVATE = re.compile(r"\b_\w")


class Mathematics(markdown.Extension):
    """Turns GitHub's two forms of LaTeX into MathML, which a browser shows without a script or a network."""

    def extendMarkdown(self, md: markdown.Markdown) -> None:
        # Just before the fences, at 25, which would set a formula as code.
        md.preprocessors.register(_Formulas(md), "mathematics", 28)


class _Formulas(markdown.preprocessors.Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        return re.sub(r"(?ms)^```math\n(.*?)\n```$|\$`([^`]+)`\$", self._typeset, "\n".join(lines)).split(
            "\n"
        )

    def _typeset(self, found: re.Match[str]) -> str:
        block, inline = found.groups()
        mathml = latex2mathml.converter.convert(block or inline, display="block" if block else "inline")
        if "\\" in mathml:
            raise ValueError(f"{block or inline} has a command that latex2mathml does not know")
        return self.md.htmlStash.store(mathml)


class PublicSignatures(griffe.Extension):
    """Takes private names out of signatures and types."""

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        constructor: Any = cls.members.get("__init__")
        # A constructor that needs private parts is not for users to call.
        if constructor and any(each.name[0] == "_" and each.required for each in constructor.parameters):
            cls.del_member("__init__")

    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        func.parameters = griffe.Parameters(*(each for each in func.parameters if each.name[0] != "_"))
        for each in func.parameters:
            if _PRIVATE.search(str(each.annotation)):
                each.annotation = "Any"
            # The constants that serve as defaults are not public either.
            if _PRIVATE.search(str(each.default)) or re.fullmatch("[A-Z_]+", str(each.default)):
                each.default = "..."

    def on_attribute(self, *, attr: griffe.Attribute, **_: Any) -> None:
        if _PRIVATE.search(str(attr.annotation)):
            attr.annotation = "Any"


class ExampleSections(griffe.Extension):
    """Google's style allows `Example:`, but the reader of docstrings sets only `Examples:` as code."""

    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")


def define_env(env: Any) -> None:
    """The site's builder calls this to learn the macros."""
    env.macro(command_options)


def command_options() -> str:
    group: Any = typer.main.get_command(app)
    return "\n".join(
        line for name, command in sorted(group.commands.items()) for line in _described(name, command)
    )


def _described(name: str, command: Any) -> Iterator[str]:
    yield from (f"## vmi-gym {name}", "", inspect.cleandoc(command.help), "")
    yield from ("| Argument or option | Meaning | Default |", "|---|---|---|")
    for each in command.params:
        meaning = html.escape(" ".join((each.help or "").split()), quote=False).replace("|", r"\|")
        yield f'| <code style="white-space: nowrap">{_spelling(each)}</code> | {meaning} | {_default(each)} |'
    yield ""


def _spelling(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return str(value)
    return ", ".join([*parameter.opts, *parameter.secondary_opts]) + (
        "" if parameter.is_flag else f" {value}"
    )


def _default(parameter: Any) -> str:
    if parameter.required:
        return "required"
    return "" if parameter.default is None or parameter.default is False else f"`{parameter.default}`"
