"""A Dask client as a `concurrent.futures` executor."""

from __future__ import annotations

import asyncio
import io
import logging
import pickle
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import lru_cache
from typing import Any

from stochnet_pyomo.probability.sampling import Shared

PATIENCE = 1.0  # Seconds without an answer, after which the scheduler is asked whether the worker is still there.


class DaskExecutor(Executor):
    """Sends each call as one pickle. Dask would otherwise search its arguments, which takes longer than most tasks."""

    def __init__(self, client: Any) -> None:
        import cloudpickle

        self._client, self._executor, threads = client, client.get_executor(pure=False), client.nthreads()
        self._max_workers = sum(threads.values())
        self._idle: asyncio.Queue[str | None] = asyncio.Queue()  # A worker's address for each free thread.
        for turn in range(max(threads.values(), default=0)):
            for address in (address for address, count in threads.items() if count > turn):
                self._idle.put_nowait(address)
        packed = lru_cache(maxsize=16)(cloudpickle.dumps)

        class Packer(cloudpickle.Pickler):
            def reducer_override(self, item: Any) -> Any:
                return (_unpacked, (packed(item),)) if isinstance(item, Shared) else super().reducer_override(item)

        self._packer = Packer

    def _packed(self, *call: Any) -> bytes:
        stream = io.BytesIO()
        self._packer(stream).dump(call)
        return stream.getvalue()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._executor.submit(_call, self._packed(function, arguments, keywords))

    def submit_short(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:
        """Straight to a worker's threads. Scheduling a task takes about as long as a step of a search."""
        if not self._max_workers:
            return self.submit(function, *arguments)
        running = self._run(self._packed(function, arguments, {}))
        return asyncio.run_coroutine_threadsafe(running, self._client.loop.asyncio_loop)

    async def _run(self, pickled: bytes) -> Any:
        """Once a worker is lost, its share of the calls goes through the scheduler, which finds another."""
        address = await self._idle.get()
        try:
            if address is not None:
                try:
                    return await self._run_at(address, pickled)
                except OSError:
                    address = None
            return await self._client.submit(_call, pickled, pure=False)
        finally:
            self._idle.put_nowait(address)

    async def _run_at(self, address: str, pickled: bytes) -> Any:
        answer = asyncio.ensure_future(self._client.run(_stochnet_samples, pickled, workers=[address]))
        try:
            while not (await asyncio.wait([answer], timeout=PATIENCE))[0]:
                if address not in await self._client.nthreads():
                    raise ConnectionError(f"the worker at {address} is gone")
            return pickle.loads(answer.result()[address])
        finally:
            answer.cancel()


async def _stochnet_samples(pickled: bytes, dask_worker: Any) -> bytes:
    import cloudpickle

    logging.getLogger("distributed.worker").addFilter(_is_news)
    threads = dask_worker.executors["default"]
    return await asyncio.get_running_loop().run_in_executor(threads, lambda: cloudpickle.dumps(_call(pickled)))


def _is_news(record: logging.LogRecord) -> bool:
    """A worker would log every one of these calls."""
    return record.levelno > logging.INFO or _stochnet_samples.__name__ not in record.getMessage()


@lru_cache(maxsize=16)
def _unpacked(pickled: bytes) -> Any:
    return pickle.loads(pickled)


def _call(pickled: bytes) -> Any:
    function, arguments, keywords = pickle.loads(pickled)
    return function(*arguments, **keywords)
