"""Remembering costly results by what they depend on."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Value = TypeVar("Value")


class Cache:
    """Keeps the latest few results of each kind. Threads that want the same one share the work."""

    def __init__(self) -> None:
        self._results: dict[str, OrderedDict[Hashable, Any]] = defaultdict(OrderedDict)
        self._lock = threading.RLock()

    def get(self, kind: str, key: Hashable, make: Callable[[], Value], *, keep: int = 2) -> Value:
        with self._lock:
            results = self._results[kind]
            if key not in results:
                results[key] = make()
            results.move_to_end(key)
            while len(results) > keep:
                results.popitem(last=False)
            return cast(Value, results[key])
