"""What the docs site takes from the code: each command's options, and the docstrings' examples as code."""

import html
import inspect
from collections.abc import Iterator
from typing import Any

import griffe
import typer.main

from vmi_cli.main import app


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
