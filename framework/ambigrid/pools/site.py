from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from ambigrid.solvers import Stop

Built = TypeVar("Built")


class Site:
    """What a task finds where it runs. It serves one task at a time, and lasts as long as its pool."""

    def __init__(self, stop: Stop, cache_size: int) -> None:
        #: Follows the pool's stop. Give it to every `Solver`.
        self.stop = stop
        self._cache_size = cache_size
        self._cache: OrderedDict[Hashable, Any] = OrderedDict()

    def cached(self, key: Hashable, build: Callable[[], Built]) -> Built:
        """`build()`, or what it gave for this key before. The key must stand for all that it depends on."""
        built: Built = self._cache.pop(key) if key in self._cache else build()
        self._cache[key] = built
        if len(self._cache) > self._cache_size:
            self._cache.popitem(last=False)
        return built
