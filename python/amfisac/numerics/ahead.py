"""Work for the second core: the next item is made ready while this one is used."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def read_ahead(items: Iterable[_Item]) -> Iterator[_Item]:
    """These items, none of which is None. Each is made on a thread while the last is used."""
    take = partial(next, iter(items), None)
    with ThreadPoolExecutor(1, "amfisac") as worker:
        coming = worker.submit(take)
        while (item := coming.result()) is not None:
            coming = worker.submit(take)
            yield item


def one_ahead(prepare: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    """`map`, with each call but the first on a thread that lasts as long as the iteration."""
    if len(items) < 2:
        yield from map(prepare, items)
        return
    with ThreadPoolExecutor(1, "amfisac") as worker:

        def begin(item: _Item) -> Callable[[], _Result]:
            try:
                return worker.submit(copy_context().run, prepare, item).result
            except RuntimeError:  # No thread may start once the main one has ended.
                return partial(prepare, item)

        coming, ready = begin(items[1]), prepare(items[0])
        for item in items[2:]:
            yield ready
            ready, coming = coming(), begin(item)
        yield ready
        yield coming()
