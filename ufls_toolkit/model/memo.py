"""Work that is done once for an object, and forgotten with it."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

Key = TypeVar("Key")
Value = TypeVar("Value")


def once_for_each(function: Callable[[Key], Value]) -> Callable[[Key], Value]:
    """Unlike `functools.cache` it keeps no argument alive, provided that the result does not refer to it."""
    known: WeakKeyDictionary[Key, Value] = WeakKeyDictionary()

    @wraps(function)
    def remembered(key: Key) -> Value:
        if key not in known:
            known[key] = function(key)
        return known[key]

    return remembered
