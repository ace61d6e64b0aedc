"""Keeping a few results that are costly both to make and to hold."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Result = TypeVar("Result")


class Latest(Generic[Result]):
    """The results that were made last, at `most` so many, by their keys."""

    def __init__(self, most: int):
        self._most = most
        self._kept: dict[Hashable, Result] = {}

    def get(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """The one that is kept, or else a new one. The oldest is dropped first, which frees its memory."""
        if key not in self._kept:
            if len(self._kept) == self._most:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = make()
        return self._kept[key]
