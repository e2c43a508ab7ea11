"""Keyed random streams, cut into blocks that any executor can run in any order."""

from __future__ import annotations

import hashlib
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

import numba
import numpy as np

from stochnet_pyomo.blas import one_blas_thread
from stochnet_pyomo.deadline import check_deadline

Summary = TypeVar("Summary")

NUMBERS_IN_BLOCK = 1 << 17  # One megabyte, so that a block stays in the processor's cache.
MOST_BLOCKS_IN_TASK = 64


class Shared:
    """Marks data that never changes and that many tasks hold, so that a cluster packs and unpacks it only once."""


@dataclass(frozen=True)
class Block:
    """`count` samples that depend on the seed, the purpose and the block's number, and on nothing else."""

    seed: int
    purpose: str
    number: int
    count: int

    def rng(self, quantity: str) -> np.random.Generator:
        """Return the stream of one random quantity, which no other quantity's draws disturb."""
        key = hashlib.sha256(repr((self.seed, self.purpose, self.number, quantity)).encode()).digest()
        return np.random.Generator(np.random.SFC64(np.frombuffer(key, dtype="<u4")))


def thread_count() -> int:
    """Return the cores that this process may use, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)


@cache
def _threads(count: int, process: int) -> Executor:
    """Return one pool for each process, since a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(count, thread_name_prefix="stochnet")


@one_blas_thread()
def simulate(task: Callable[[Block], Summary], blocks: Sequence[Block]) -> list[Summary]:
    summaries = []
    for block in blocks:
        check_deadline()
        summaries.append(task(block))
    return summaries


def _awaited(running: deque[Future[Summary]]) -> Summary:
    """Take the first result. A remote worker knows no deadline, so it is the wait that gives way."""
    while not wait([running[0]], timeout=0.1).done:
        check_deadline()
    return running.popleft().result()


class Sampler:
    """Runs tasks, such as one on blocks of samples. Their results come in order, whatever the executor."""

    def __init__(self, seed: int = 0, executor: Executor | None = None, workers: int | None = None) -> None:
        self.seed = seed
        self.executor = executor
        self.workers = workers or thread_count()

    def in_process(self) -> Sampler:
        """Return the same streams on this process's threads, for jobs shorter than the way to a worker."""
        return self if self.executor is None or isinstance(self.executor, ThreadPoolExecutor) else Sampler(self.seed)

    def map(self, task: Callable[[Block], Summary], purpose: str, count: int, width: int) -> Iterator[Summary]:
        """Run `task` on `count` samples of `width` numbers each. It must pickle, to reach a cluster."""
        most = min(max(NUMBERS_IN_BLOCK // max(width, 1), 256), 16384)
        total = -(-count // most)
        size, extra = divmod(count, total)
        # A task for a thread costs next to nothing, so there are many, and no thread waits long for the last.
        tasks = self.workers * (16 if self.executor is None else 1)
        batch = min(-(-total // tasks), MOST_BLOCKS_IN_TASK)
        batches = (
            [Block(self.seed, purpose, n, size + (n < extra)) for n in range(at, min(at + batch, total))]
            for at in range(0, total, batch)
        )
        for summaries in self.run((partial(simulate, task, blocks) for blocks in batches), total, 3 * self.workers):
            yield from summaries

    def run(self, tasks: Iterable[partial[Summary]], count: int, ahead: float = math.inf) -> Iterator[Summary]:
        """Yield the results of up to `count` tasks in order. No more than `ahead` are under way at once."""
        if self.executor is None and min(self.workers, count) <= 1:
            yield from (task() for task in tasks)
            return
        executor, running = self.executor or _threads(self.workers, os.getpid()), deque[Future[Summary]]()
        try:
            for task in tasks:
                check_deadline()
                if isinstance(executor, ThreadPoolExecutor):  # Threads learn of the deadline through the context.
                    running.append(executor.submit(copy_context().run, task))
                else:
                    running.append(executor.submit(task.func, *task.args))
                if len(running) >= ahead:
                    yield _awaited(running)
            while running:
                yield _awaited(running)
        finally:
            for future in running:
                future.cancel()
