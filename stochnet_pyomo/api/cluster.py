"""A Dask client as a `concurrent.futures` executor."""

from __future__ import annotations

import asyncio
import hashlib
import io
import logging
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import lru_cache
from typing import Any

from stochnet_pyomo.probability.sampling import Shared

PATIENCE = 1.0  # Seconds without an answer, after which the scheduler is asked whether the worker is still there.
KEPT = 16  # Pieces of shared data, in each process.
Parts = dict[bytes, bytes]  # Pickles of shared data, by digest.
_unpacked: dict[bytes, Any] = {}  # In a worker. The least recently used comes first.
_unpacking = threading.Lock()


class Forgotten(Exception):
    """A worker no longer has some shared data."""


class DaskExecutor(Executor):
    """Sends each call as one pickle. Dask would otherwise search its arguments, which takes longer than most tasks."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor, threads = client, client.get_executor(pure=False), client.nthreads()
        self._max_workers = sum(threads.values())
        self._idle: asyncio.Queue[str | None] = asyncio.Queue()  # A worker's address for each free thread.
        for turn in range(max(threads.values(), default=0)):
            for address in (address for address, count in threads.items() if count > turn):
                self._idle.put_nowait(address)
        self._sent: set[tuple[str, bytes]] = set()  # Which worker has been given which shared data.
        self._part = lru_cache(maxsize=KEPT)(_part)

    def _packed(self, *call: Any) -> tuple[bytes, Parts]:
        """Return the pickle of a call, which names its shared data by digest, and the pickles of that data."""
        import cloudpickle

        stream, parts, part = io.BytesIO(), {}, self._part

        class Packer(cloudpickle.Pickler):
            def reducer_override(self, item: Any) -> Any:
                if not isinstance(item, Shared):
                    return super().reducer_override(item)
                digest, pickled = part(item)
                parts[digest] = pickled
                return _kept, (digest,)

        Packer(stream).dump(call)
        return stream.getvalue(), parts

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._executor.submit(_call, *self._packed(function, arguments, keywords))

    def submit_short(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:
        """Send a call straight to a worker's threads, since scheduling takes about as long as a search step."""
        if not self._max_workers:
            return self.submit(function, *arguments)
        running = self._run(*self._packed(function, arguments, {}))
        return asyncio.run_coroutine_threadsafe(running, self._client.loop.asyncio_loop)

    async def _run(self, pickled: bytes, parts: Parts) -> Any:
        """Once a worker is lost, its share of the calls goes through the scheduler, which finds another."""
        address = await self._idle.get()
        try:
            if address is not None:
                try:
                    return await self._run_sparing(address, pickled, parts)
                except OSError:
                    address = None
            return await self._client.submit(_call, pickled, parts, pure=False)
        finally:
            self._idle.put_nowait(address)

    async def _run_sparing(self, address: str, pickled: bytes, parts: Parts) -> Any:
        new = {digest: part for digest, part in parts.items() if (address, digest) not in self._sent}
        self._sent.update((address, digest) for digest in new)
        return pickle.loads(await self._run_at(address, pickled, new) or await self._run_at(address, pickled, parts))

    async def _run_at(self, address: str, pickled: bytes, parts: Parts) -> bytes:
        answer = asyncio.ensure_future(self._client.run(_stochnet_samples, pickled, parts, workers=[address]))
        try:
            while not (await asyncio.wait([answer], timeout=PATIENCE))[0]:
                if address not in await self._client.nthreads():
                    raise ConnectionError(f"the worker at {address} is gone")
            return answer.result()[address]
        finally:
            answer.cancel()


async def _stochnet_samples(pickled: bytes, parts: Parts, dask_worker: Any) -> bytes:
    """Return the pickled result, or nothing if shared data must be sent again."""
    import cloudpickle

    logging.getLogger("distributed.worker").addFilter(_is_news)
    loop, threads = asyncio.get_running_loop(), dask_worker.executors["default"]
    try:
        return await loop.run_in_executor(threads, lambda: cloudpickle.dumps(_call(pickled, parts)))
    except Forgotten:
        return b""


def _is_news(record: logging.LogRecord) -> bool:
    """Filter out the line that a worker would log for every one of these calls."""
    return record.levelno > logging.INFO or _stochnet_samples.__name__ not in record.getMessage()


def _part(item: Shared) -> tuple[bytes, bytes]:
    import cloudpickle

    pickled = cloudpickle.dumps(item)
    return hashlib.sha256(pickled).digest(), pickled


def _kept(digest: bytes) -> Any:
    if digest not in _unpacked:
        raise Forgotten
    _unpacked[digest] = item = _unpacked.pop(digest)
    return item


def _call(pickled: bytes, parts: Parts) -> Any:
    with _unpacking:
        _unpacked.update({digest: pickle.loads(part) for digest, part in parts.items() if digest not in _unpacked})
        function, arguments, keywords = pickle.loads(pickled)
        for digest in list(_unpacked)[:-KEPT]:
            del _unpacked[digest]
    return function(*arguments, **keywords)
