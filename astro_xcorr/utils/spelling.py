"""How a message names an option: as a keyword in Python, as a flag in the command.

A message never spells an option itself. It asks for it, when it is made::

    f"raise {option('max_lag')}, or use {call('rebin')}"

so that the command can answer with its own words, and nobody's prose is rewritten.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class Spelling:
    """The words of someone who writes Python."""

    def option(self, name: str, value: Any) -> str:
        """Spell an option, set to ``value`` unless that is None."""
        return f"{name}={'' if value is None else self.literal(value)}"

    def call(self, name: str) -> str:
        """Spell a function or a method."""
        return f"{name}()"

    def literal(self, value: Any) -> str:
        """Spell a value as it would be typed."""
        if isinstance(value, str):
            return f'"{value}"'
        if not hasattr(value, "unit"):
            return str(value)
        numbers = ", ".join(f"{number:.10g}" for number in value.value.reshape(-1))
        return f"{numbers if value.isscalar else f'[{numbers}]'} * u.{value.unit}"


PYTHON = Spelling()
_current: ContextVar[Spelling] = ContextVar("spelling", default=PYTHON)


def option(name: str, value: Any = None) -> str:
    """Return ``max_lag=`` or ``--max-lag``, followed by any ``value``."""
    return _current.get().option(name, value)


def call(name: str) -> str:
    """Return ``rebin()`` or ``--rebin``."""
    return _current.get().call(name)


def literal(value: Any) -> str:
    """Return ``100 * u.s`` or ``100s``."""
    return _current.get().literal(value)


@contextmanager
def spelled(spelling: Spelling) -> Iterator[None]:
    """Use ``spelling`` in the messages that this thread makes meanwhile."""
    token = _current.set(spelling)
    try:
        yield
    finally:
        _current.reset(token)
