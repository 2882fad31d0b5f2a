"""How every command ends: a mistake is a line or two, a warning one line, a closed pipe nothing."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from onebitrec.errors import InputError, MissingExtraError


class Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        # In the order of use, not of the alphabet.
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _short_usage_errors():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _tidy_termination(), _short_usage_errors(), plain_errors(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            result = super().invoke(ctx)
            sys.stdout.flush()
            return result


def tell(message: str) -> None:
    """One line on stderr."""
    click.echo(_one_line(message), err=True)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    tell(f"Warning: {message}")


def _one_line(text: str) -> str:
    if text.isprintable():
        return text
    from onebitrec._support.messages import terminal_safe

    return terminal_safe(text)


class _Misuse(click.ClickException):
    exit_code = 2


@contextmanager
def _tidy_termination() -> Iterator[None]:
    """Let SIGTERM unwind the command, so that its scratch files go, before it ends the process."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def unwind(number: int, frame: Any) -> None:
        signal.signal(number, signal.SIG_DFL)
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        if signal.signal(signal.SIGTERM, signal.SIG_DFL) is not unwind:
            signal.raise_signal(signal.SIGTERM)


@contextmanager
def _short_usage_errors() -> Iterator[None]:
    try:
        yield
    except click.exceptions.NoArgsIsHelpError:
        raise
    except click.UsageError as error:
        hint = f"\nSee '{error.ctx.command_path} --help'." if error.ctx else ""
        raise _Misuse(_one_line(error.format_message()) + hint) from None


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        # The reader has all that it wants. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise click.exceptions.Exit(0) from None
    except (InputError, MissingExtraError, OSError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.strerror:
            message = (f"{error.filename}: " if error.filename else "") + f"{error.strerror}."
        raise click.ClickException(_one_line(message)) from None
    except UnicodeEncodeError as error:
        text = error.object[max(error.start - 20, 0) : error.end + 20]
        raise click.ClickException(f"{text!a} is not valid text in {error.encoding}.") from None
    except MemoryError:
        raise click.ClickException("There is not enough memory for this.") from None
