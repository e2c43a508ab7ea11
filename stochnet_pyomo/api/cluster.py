"""A Dask client as a `concurrent.futures` executor."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any


class DaskExecutor(Executor):
    """Sends each call as one pickle. Dask would otherwise search its arguments, which takes longer than most tasks."""

    def __init__(self, client: Any) -> None:
        self._executor = client.get_executor(pure=False)
        self._max_workers = sum(client.nthreads().values())

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        from distributed.protocol.pickle import dumps

        return self._executor.submit(_call, dumps((function, arguments, keywords)))


def _call(pickled: bytes) -> Any:
    function, arguments, keywords = pickle.loads(pickled)
    return function(*arguments, **keywords)
