"""Messages to the logger `austomo`, and progress bars on a terminal or in Jupyter."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

LOG_INTERVAL = 20.0  # s between lines of progress, where no bar can be drawn

_log = logging.getLogger("austomo")


def say(text: str) -> None:
    """Log a message. The command line prints it; a script sees it after `logging.basicConfig(level="INFO")`."""
    _log.info(text)


def _is_interactive() -> bool:
    """Whether a person sees standard error as it is written: on a terminal, or in a Jupyter kernel."""
    return sys.stderr.isatty() or "ipykernel" in sys.modules


def with_progress(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Yield the `total` finished `items`, showing how many are done."""
    if _is_interactive():
        from tqdm import tqdm

        yield from tqdm(
            items, desc=label, total=total, bar_format="{desc} {bar} {n}/{total} {elapsed}, {remaining} left"
        )
        return

    began = time.monotonic()
    last_line = began
    for done, item in enumerate(items, start=1):
        now = time.monotonic()
        spent = now - began
        if done == total:
            say(f"{label}: {done} of {total} in {spent:.0f} s")
        elif now - last_line > LOG_INTERVAL:
            say(f"{label}: {done} of {total} in {spent:.0f} s, about {spent * (total - done) / done:.0f} s left")
            last_line = now
        yield item
