"""How a long call in the child says that it is not stuck."""

from collections.abc import Callable

listeners: list[Callable[[], None]] = []


def report() -> None:
    """Start the limit on time anew. Only work that is sure to end may call this."""
    for listener in listeners:
        listener()
