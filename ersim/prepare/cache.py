"""A thread-safe cache of costly results, such as travel tables, by what they depend on."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar, cast

Value = TypeVar("Value")


class _Entry:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.values: list[Any] = []


class Cache:
    """Keeps the latest few results of each kind.

    Threads that want the same result share the work; those that want different ones do not wait.
    """

    def __init__(self) -> None:
        self._entries: dict[str, OrderedDict[Hashable, _Entry]] = defaultdict(OrderedDict)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type["Cache"], tuple[()]]:
        """A copy starts empty: most of what is kept here belongs to other studies."""
        return Cache, ()

    def get(self, kind: str, key: Hashable, make: Callable[[], Value], *, keep: int = 2) -> Value:
        """Return the result for `key`, from `make` if need be. Each kind keeps its last `keep`."""
        with self._lock:
            entries = self._entries[kind]
            entry = entries.setdefault(key, _Entry())
            entries.move_to_end(key)
            while len(entries) > keep:
                entries.popitem(last=False)
        with entry.lock:
            if not entry.values:
                entry.values.append(make())
            return cast(Value, entry.values[0])


class lazy(Generic[Value]):
    """A `functools.cached_property` for getters that use a `Cache`.

    Python 3.11's holds one lock for all instances while it computes, which can deadlock with ours.
    """

    def __init__(self, getter: Callable[[Any], Value]) -> None:
        self._getter = getter
        self.__doc__ = getter.__doc__

    def __get__(self, instance: Any, _owner: type | None = None) -> Value:
        if instance is None:
            return cast(Value, self)
        return cast(Value, vars(instance).setdefault(self._getter.__name__, self._getter(instance)))
