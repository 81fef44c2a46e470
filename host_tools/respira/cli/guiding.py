"""Guides the person at the bench from a terminal. All of it goes to stderr."""

import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager

import click

from respira.cli import printing


class TerminalGuide:
    def say(self, text: str) -> None:
        click.echo(text, err=True)

    def ask(self, text: str) -> Callable[[], bool]:
        self.say(f"{text}. Then press Enter.")
        lines: list[str] = []
        # A thread waits for the key, so that the board is logged meanwhile.
        threading.Thread(target=lambda: lines.append(sys.stdin.readline()), daemon=True).start()

        def done() -> bool:
            if lines and not lines[0]:
                raise EOFError
            return bool(lines)

        return done

    def progress(self, label: str) -> AbstractContextManager[Callable[[float], None]]:
        return printing.progress(label)
