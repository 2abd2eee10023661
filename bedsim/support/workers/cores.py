"""Worker processes on this machine, and when they are worth starting."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor
from queue import SimpleQueue
from time import perf_counter
from typing import Any

import bedsim
from bedsim.errors import message_of
from bedsim.support.workers.packing import Answer, answer_packed, pack

START_UP = 3.0
"""Seconds of work that must be waiting for workers to be worth starting. An item that takes half
of this is long in itself, and not just for its imports."""
_BATCH = 0.4
"""Seconds of work that go to a worker at once, beside which the sending costs little."""
_GLANCE = 0.1
"""Seconds between two looks at whether workers have become worth starting."""
_IDLE_SECONDS = 300
"""How long a worker waits for the next study, which then need not start it again."""
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Pace:
    """How long the items have taken. The slowest may have paid for imports, and is left out."""

    def __init__(self) -> None:
        self._count, self._spent, self._slowest = 0, 0.0, 0.0

    def add(self, seconds: float, count: int = 1) -> None:
        self._spent, self._slowest = self._spent + seconds, max(self._slowest, seconds / count)
        self._count += count

    def batch(self) -> int:
        """How many items to send at once. It grows slowly, since later ones may take longer."""
        return max(min(int(_BATCH * self._count / (self._spent + 1e-9)), self._count), 1)

    def workers_pay(self, waiting: int, running: float = 0.0) -> bool:
        """Whether to start workers, when the present item has run for `running` seconds."""
        rest = self._spent - self._slowest
        usual = rest / (self._count - 1) if rest > _GLANCE else 0.0
        first = self._slowest if self._count == 1 else 0.0
        return waiting * usual > START_UP or waiting > 0 and max(first, running) > START_UP / 2


class Cores:
    """`count` processes that call a packed function. A thread here feeds each of them.

    Unless they were asked for, this process is one of them, and starts the others only when enough
    work is waiting. They get no item until they are ready, so their start delays nothing.
    """

    def __init__(self, function: bytes, count: int, is_asked: bool) -> None:
        self._function, self._token, self._is_asked = function, uuid.uuid4().hex, is_asked
        self._size = count if is_asked else count - 1
        self._pace, self._began = Pace(), perf_counter()
        self._pool: Pool | None = None
        self._feeders: list[threading.Thread] = []
        self._starting = threading.Lock()

    def answers(
        self, items: dict[int, Any], here: Callable[[int], Answer] | None
    ) -> Generator[Answer, None, None]:
        """Yield the answers as they finish. `here` answers in this process, if it is given."""
        waiting, finished = deque(items.items()), threading.Event()
        coming: SimpleQueue[Answer | BrokenExecutor] = SimpleQueue()
        here = None if self._is_asked else here

        def start(is_helping: bool) -> None:
            with self._starting:
                if not finished.is_set():
                    self._pool = self._pool or Pool.take(self._size)
                    task = self._pool, waiting, coming, is_helping
                    for _ in range(min(self._size, len(waiting))):
                        self._feeders.append(threading.Thread(None, self._feed, None, task))
                        self._feeders[-1].start()

        def start_once_it_pays() -> None:
            while not self._pace.workers_pay(len(waiting), perf_counter() - self._began):
                if finished.wait(_GLANCE):
                    return
            with contextlib.suppress(OSError, NotImplementedError):  # Processes are not allowed.
                start(True)

        self._began = perf_counter()
        if here is None or self._pool:
            start(here is not None)
        elif len(items) > 1:
            threading.Thread(target=start_once_it_pays, daemon=True).start()
        try:
            for _ in items:
                if here and coming.empty() and (mine := _take(waiting, 1)):
                    self._began = perf_counter()
                    found: Answer | BrokenExecutor = here(*mine)
                    self._pace.add(perf_counter() - self._began)
                elif isinstance(found := coming.get(), BrokenExecutor):
                    raise found
                yield found  # type: ignore[misc]
        except BaseException:
            waiting.clear()
            finished.set()
            self.close(kill=True)
            raise
        finished.set()

    def close(self, kill: bool = False) -> None:
        """Keep the workers for the next study, unless some are still starting or working."""
        with self._starting:
            pool, feeders, self._pool, self._feeders = self._pool, self._feeders, None, []
        if pool and feeders:
            feeders[-1].join(_GLANCE)
        if pool and (kill or pool.is_broken or any(each.is_alive() for each in feeders)):
            pool.kill()
        elif pool:
            pool.give_back()

    def _feed(self, pool: Pool, waiting: deque[Any], coming: Any, is_helping: bool) -> None:
        try:
            if is_helping:
                self._send(pool, {})
        except Exception:
            pool.is_broken = True
            return  # The workers cannot start, and the caller does the work alone.
        pace = Pace()
        while batch := _take(waiting, min(pace.batch(), len(waiting) // (2 * self._size + 2) + 1)):
            began = perf_counter()
            try:
                answers: list[Any] = self._send(pool, batch)
            except BrokenExecutor as error:
                coming.put(error)
                return
            except Exception as error:  # An item or its value cannot be pickled.
                answers = [Answer(at, failure=message_of(error), is_remote=True) for at in batch]
            pace.add(perf_counter() - began, len(batch))
            for found in answers:
                coming.put(found)

    def _send(self, pool: Pool, batch: dict[int, Any]) -> list[Answer]:
        """The function may hold large files, so it goes only to a worker that lacks it."""
        items = {place: pack(item) for place, item in batch.items()}
        for function in (None, self._function):
            task = self._token, bedsim.__version__, function, items, os.getcwd()
            if (answers := pool.executor.submit(answer_packed, *task).result()) is not None:
                break
        return answers


def _take(waiting: deque[tuple[int, Any]], count: int) -> dict[int, Any]:
    """Up to `count` items from a queue that other threads take from too."""
    taken = []
    with contextlib.suppress(IndexError):
        for _ in range(count):
            taken.append(waiting.popleft())
    return dict(taken)


class Pool:
    """Worker processes on this machine. They end when their parent does, even if it is killed."""

    _spare: list[Pool] = []

    def __init__(self, size: int) -> None:
        from multiprocessing.connection import Pipe

        from joblib.externals.loky import ProcessPoolExecutor

        self.size, self.is_broken = size, False
        far_end, self._lifeline = Pipe(duplex=False)
        self.executor = ProcessPoolExecutor(
            size,
            timeout=_IDLE_SECONDS,
            initializer=_prepare_worker,
            initargs=(far_end,),
            env={name: os.environ.get(name, "1") for name in _THREAD_LIMITS},
        )

    @classmethod
    def take(cls, size: int) -> Pool:
        """The pool that the last study gave back, if it has this size, or else a new one."""
        with contextlib.suppress(IndexError):
            if (spare := cls._spare.pop()).size == size:
                return spare
            spare.kill()
        return cls(size)

    def give_back(self) -> None:
        if self._spare:
            self.kill()
        else:
            self._spare.append(self)

    def kill(self) -> None:
        self.executor.shutdown(kill_workers=True)


if hasattr(os, "register_at_fork"):  # A forked child cannot use its parent's workers.
    os.register_at_fork(after_in_child=Pool._spare.clear)


def _prepare_worker(lifeline: Any) -> None:
    """Only the parent holds the other end of the lifeline, so that closes when the parent dies."""

    def end_with_parent() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    del sys.argv[1:]  # FiPy would read the options of the parent's script.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent deals with Ctrl-C.
    with contextlib.suppress(OSError):
        os.dup2(2, 1)  # What a case prints must not spoil the parent's JSON.
