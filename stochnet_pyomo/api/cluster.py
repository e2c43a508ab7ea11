"""A Dask client as a `concurrent.futures` executor."""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import lru_cache
from typing import Any

from stochnet_pyomo.probability.vector import RandomVector


class DaskExecutor(Executor):
    """Sends each call as one pickle. Dask would otherwise search its arguments, which takes longer than most tasks."""

    def __init__(self, client: Any) -> None:
        import cloudpickle

        self._executor = client.get_executor(pure=False)
        self._max_workers = sum(client.nthreads().values())
        packed = lru_cache(maxsize=8)(cloudpickle.dumps)

        class Packer(cloudpickle.Pickler):
            def reducer_override(self, item: Any) -> Any:
                # Every task of a solve holds the same laws, and there may be thousands.
                return (_unpacked, (packed(item),)) if type(item) is RandomVector else super().reducer_override(item)

        self._packer = Packer

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        stream = io.BytesIO()
        self._packer(stream).dump((function, arguments, keywords))
        return self._executor.submit(_call, stream.getvalue())


@lru_cache(maxsize=8)
def _unpacked(pickled: bytes) -> Any:
    return pickle.loads(pickled)


def _call(pickled: bytes) -> Any:
    function, arguments, keywords = pickle.loads(pickled)
    return function(*arguments, **keywords)
