"""A Dask client as a `concurrent.futures` executor. Every call is an ordinary task of the scheduler."""

from __future__ import annotations

import asyncio
import ctypes
import hashlib
import io
import os
import pickle
import platform
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from stochnet_pyomo.probability.sampling import Shared

RETRIES = 2  # After an error. The scheduler also runs a lost worker's tasks again.
KEPT_BYTES = 250_000_000  # Of pickled shared data, in each worker.
NO_SIZE_WARNING = {"distributed.admin.large-graph-warning-threshold": "1 TB"}  # It is against sending data repeatedly.
DASKS_THRESHOLD = "65536"
MALLOC_OPTIONS = {-1: 128 << 20, -3: 32 << 20}  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes.
Parts = dict[bytes, bytes]  # Pickles of shared data, by digest.
_unpacked: dict[bytes, tuple[Any, int]] = {}  # In a worker, with its size. The least recently used comes first.
_unpacking = threading.Lock()


class _Lacking(NamedTuple):
    """The answer of a worker that does not have all of a task's shared data."""

    worker: str


class DaskExecutor(Executor):
    """Sends each call as one pickle, since Dask would search its arguments for longer than most tasks take.

    Workers keep shared data by its digest. It is no dependency, so a task may run anywhere and outlives any worker.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._max_workers = client, sum(client.nthreads().values())
        self._parts: WeakKeyDictionary[Shared, tuple[bytes, bytes]] = WeakKeyDictionary()
        self._sent: set[bytes] = set()

    def _packed(self, *call: Any) -> tuple[bytes, Parts]:
        """Return the pickle of a call, which names its shared data by digest, and the pickles of that data."""
        import cloudpickle

        stream, parts, known = io.BytesIO(), {}, self._parts

        class Packer(cloudpickle.Pickler):
            def reducer_override(self, item: Any) -> Any:
                if not isinstance(item, Shared):
                    return super().reducer_override(item)
                if item not in known:
                    known[item] = hashlib.sha256(pickled := cloudpickle.dumps(item)).digest(), pickled
                digest, parts[digest] = known[item]
                return _kept, (digest,)

        Packer(stream).dump(call)
        return stream.getvalue(), parts

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        running = self._run(getattr(function, "__name__", "stochnet"), *self._packed(function, arguments, keywords))
        return asyncio.run_coroutine_threadsafe(running, self._client.loop.asyncio_loop)

    async def _run(self, name: str, pickled: bytes, parts: Parts) -> Any:
        import dask

        def task(sent: Parts, **placing: Any) -> Any:
            key = f"{name.strip('_')}-{uuid.uuid4().hex}"
            with dask.config.set(NO_SIZE_WARNING):
                return self._client.submit(_call, pickled, tuple(parts), sent, key=key, retries=RETRIES, **placing)

        new = {digest: part for digest, part in parts.items() if digest not in self._sent}
        self._sent.update(new)
        if isinstance(answer := await task(new), _Lacking):
            answer = await task(parts, workers=[answer.worker], allow_other_workers=True)
        return pickle.loads(answer)


def _kept(digest: bytes) -> Any:
    _unpacked[digest] = kept = _unpacked.pop(digest)
    return kept[0]


@cache
def _keep_freed_memory() -> None:
    """Dask tells glibc to return freed memory at once. A dispatch then takes twice as long, to get it back."""
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == DASKS_THRESHOLD and platform.libc_ver()[0] == "glibc":
        for option, size in MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, size)


def _call(pickled: bytes, needed: tuple[bytes, ...], parts: Parts) -> bytes | _Lacking:
    import cloudpickle
    from distributed import get_worker

    _keep_freed_memory()
    with _unpacking:
        _unpacked.update({key: (pickle.loads(part), len(part)) for key, part in parts.items() if key not in _unpacked})
        if not all(digest in _unpacked for digest in needed):
            return _Lacking(get_worker().address)
        function, arguments, keywords = pickle.loads(pickled)
        while len(_unpacked) > len(needed) and sum(size for _, size in _unpacked.values()) > KEPT_BYTES:
            del _unpacked[next(iter(_unpacked))]
    return cloudpickle.dumps(function(*arguments, **keywords))
