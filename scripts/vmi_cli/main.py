"""The `vmi-gym` command: finds the subcommands, and turns errors into messages and exit codes."""

import functools
import gc
import importlib
import itertools
import pkgutil
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer
import typer.core

from vmi_cli import commands
from vmi_cli.characters import tolerate_any_encoding
from vmi_cli.extras import install_and_restart
from vmi_cli.terminal import forget_qualifications, note, qualifications

BAD_INPUT, INTERRUPTED = 2, 130
# After Ctrl-C, no more files than this are named.
_MOST_NAMED = 4


class _BareFlags:
    """Shows no type beside a flag, which takes no value. Some releases of Typer put `<bool>` there."""

    def get_params(self, ctx: Any) -> Any:
        params = super().get_params(ctx)  # type: ignore[misc]
        for param in params:
            if getattr(param, "is_flag", False):
                param.metavar = ""
        return params


class _Group(_BareFlags, typer.core.TyperGroup):
    """Prepares the terminal before anything is printed, the help included."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        tolerate_any_encoding()
        return super().main(*arguments, **options)


app = typer.Typer(
    cls=_Group,
    help="Inventory allocation on a fixed route: exact optima, heuristics, and agents scored against them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(version("vmi-gym"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def _explained(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from vmi_gym.support.errors import InputError, MissingExtraError

        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: note(f"Warning: {message}")
                return command(**arguments)
        except InputError as error:
            reason = str(error)
        except MissingExtraError as error:
            reason = install_and_restart(error)
        except BrokenPipeError:
            raise
        except OSError as error:
            reason = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        except MemoryError:
            reason = "the memory ran out: close other programs, or use a smaller route"
        finally:
            qualified = qualifications()
            forget_qualifications()
        note("\n".join([*qualified, f"Error: {reason}"]))
        raise typer.Exit(BAD_INPUT)

    return run


def _interruptible(command: Callable[..., None]) -> Callable[..., None]:
    """After Ctrl-C, say what was kept. A command may give more words as the `KeyboardInterrupt`'s message."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        written: list[Any] = []
        try:
            from vmi_gym.support.files import listing_writes

            with listing_writes(written):
                return command(**arguments)
        except KeyboardInterrupt as stop:
            names = list(dict.fromkeys(map(str, written)))
            more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
            kept = f"Kept: {', '.join(names[:_MOST_NAMED])}{more}." if names else "Nothing was saved."
            note(" ".join(filter(None, ["Stopped.", str(stop), kept])))
        raise typer.Exit(INTERRUPTED)

    return run


class _Command(_BareFlags, typer.core.TyperCommand):
    """Quotes the value of an option that cannot be read. Some releases of Typer leave it out."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = [part for word in args for part in (word.split("=", 1) if word[:2] == "--" else [word])]
        try:
            return super().parse_args(ctx, args)
        except typer.BadParameter as error:
            for option, value in itertools.pairwise(words):
                if option in getattr(error.param, "opts", ()) and repr(value) not in error.message:
                    error.message = f"{value!r}. {error.message}"
            raise


for _module in pkgutil.iter_modules(commands.__path__):
    _command = importlib.import_module(f"{commands.__name__}.{_module.name}").command
    app.command(_module.name, cls=_Command)(_interruptible(_explained(_command)))


def main() -> None:
    # Numba's import makes many lasting objects. Searching them for garbage, then and at exit, would take a
    # quarter of a short command's time.
    gc.set_threshold(50_000)
    try:
        app(prog_name="vmi-gym")
    finally:
        gc.freeze()
