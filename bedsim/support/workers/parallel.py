"""Map a function over items: in this process, on the machine's cores, or on a Dask cluster."""

from __future__ import annotations

import sys
import uuid
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor
from contextlib import closing
from typing import Any, Generic, TypeVar

import bedsim
from bedsim.errors import ConvergenceError, InputError, message_of, warn
from bedsim.support.messages.silence import ignoring_warnings
from bedsim.support.workers.cores import Cores
from bedsim.support.workers.packing import Answer, answer, answer_packed, is_inside_map, pack
from bedsim.support.workers.progress import progress

DIED = "The worker died at this point, perhaps for lack of memory."

Item = TypeVar("Item")
Value = TypeVar("Value")


def parallel_map(
    function: Callable[[Item], Value],
    items: Iterable[Item],
    *,
    jobs: int | None = None,
    label: str = "bedsim",
    unit: str = "runs",
    **options: Any,
) -> list[Value]:
    """`[function(item) for item in items]`, with progress. `Workers` explains the options.

    >>> parallel_map(abs, [-1, 2])
    [1, 2]
    """
    items = list(items)
    with progress(label, unit, len(items)) as count, Workers(function, jobs, **options) as workers:
        return workers.map(items, lambda place, value: count())


def checked_jobs(jobs: Any) -> int | None:
    if jobs is not None and (not str(jobs).removeprefix("-").isdecimal() or int(jobs) == 0):
        raise InputError(f"jobs must be a whole number of workers, or -1 for all, not {jobs!r}.")
    return None if jobs is None else int(jobs)


class Workers(Generic[Item, Value]):
    """Maps one function over one or more lists of items. Use it in a `with` block.

    A Dask client or a joblib backend is used if one is active, and else `jobs` processes. With no
    `jobs`, this process works through the items, and the other cores join in once that pays. A
    map inside another runs where it is. The function and the items are sent by cloudpickle.

    An item that raises on a worker is tried again here, since the worker may lack a file or a
    package. So is one for whose value `doubt` gives a reason. An item that kills its worker gets
    the value `if_killed(item)`, or else raises. Warnings come back in the order of the items.
    """

    def __init__(
        self,
        function: Callable[[Item], Value],
        jobs: int | None = None,
        *,
        doubt: Callable[[Value], str] = lambda value: "",
        if_killed: Callable[[Item], Value] | None = None,
    ) -> None:
        self._function, self._doubt, self._if_killed = function, doubt, if_killed
        self._remote_failures: list[str] = []
        self._pool = _choose_pool(function, checked_jobs(jobs))

    def __enter__(self) -> Workers[Item, Value]:
        return self

    def __exit__(self, *error: object) -> None:
        if self._pool:
            self._pool.close()
        if self._remote_failures:
            warn(
                f"{len(self._remote_failures)} points failed on workers, and were solved here "
                f"instead. {self._remote_failures[0]}"
            )

    def map(
        self, items: Iterable[Item], keep: Callable[[int, Value], None] = lambda place, value: None
    ) -> list[Value]:
        """The values, in order. `keep` is called in this thread as each one finishes."""
        pending = dict(enumerate(items))
        answers: dict[int, Answer] = {}

        def here(place: int) -> Answer:
            return answer(self._function, place, pending[place])

        def finish(found: Answer) -> None:
            if found.is_remote and (why := found.failure or self._doubt(found.value)):
                found = here(found.place)
                self._remote_failures += [] if self._doubt(found.value) else [why]
            del pending[found.place]
            answers[found.place] = found
            keep(found.place, found.value)

        def workers_survive(batch: dict[int, Item], helping: Any) -> bool:
            assert self._pool
            try:
                with closing(self._pool.answers(batch, helping)) as coming:
                    for found in coming:
                        finish(found)
            except BrokenExecutor:
                return False
            return True

        while pending and self._pool and not workers_survive(dict(pending), here):
            for place, item in list(pending.items()):  # One by one, until the one that kills.
                if not workers_survive({place: item}, None):
                    if self._if_killed is None:
                        raise ConvergenceError(DIED)
                    finish(Answer(place, self._if_killed(item)))
                    break
        for place in list(pending):
            finish(here(place))
        ordered = [answers[place] for place in sorted(answers)]
        for warning in (warning for found in ordered for warning in found.warnings):
            warn(str(warning), type(warning))
        return [found.value for found in ordered]


class _Backend:
    """The workers of a joblib backend that the user has chosen."""

    def __init__(self, function: bytes, **options: Any) -> None:
        import numpy as np

        self._function = np.frombuffer(function, np.uint8)  # An array is sent only once.
        self._token, self._options = uuid.uuid4().hex, options

    def answers(self, items: dict[int, Any], here: Any) -> Generator[Answer, None, None]:
        from joblib import Parallel, delayed, parallel_config

        head = self._token, bedsim.__version__, self._function
        tasks = (delayed(answer_packed)(*head, {place: pack(x)}) for place, x in items.items())
        with parallel_config(**self._options):
            batches = Parallel(return_as="generator_unordered")(tasks)
        try:
            for batch in batches:
                yield from batch
        except BaseException:
            with ignoring_warnings(r"\d+ tasks ", "joblib"):  # It tells of those it cancels.
                batches.close()
            raise

    def close(self) -> None:
        pass


class _Cluster:
    """The workers of a Dask client.

    It is not driven through joblib, which turns to this process while workers are restarting, and
    so would run here the very item that has killed them.
    """

    def __init__(self, function: bytes, client: Any) -> None:
        self._client, self._token = client, uuid.uuid4().hex
        # Unlike scattered data, a task's result is made again if its worker dies.
        self._function = client.submit(bytes, function, pure=False)

    def answers(self, items: dict[int, Any], here: Any) -> Generator[Answer, None, None]:
        from distributed import KilledWorker, as_completed

        head = self._token, bedsim.__version__, self._function
        futures = [
            self._client.submit(answer_packed, *head, {place: pack(item)}, pure=False)
            for place, item in items.items()
        ]
        killed = None
        try:
            for future in as_completed(futures):
                try:
                    yield from future.result()
                except KilledWorker as error:
                    killed = error
        finally:
            self._client.cancel(futures)
        if killed:
            raise BrokenExecutor(DIED) from killed

    def close(self) -> None:
        self._function.release()


def _choose_pool(function: Any, jobs: int | None) -> Cores | _Backend | _Cluster | None:
    """Choose the workers: those that the user has asked for, or else the other cores, or none."""
    if jobs == 1 or is_inside_map.get():
        return None
    import multiprocessing

    from joblib import cpu_count
    from joblib.parallel import LokyBackend, get_active_backend

    backend, configured = get_active_backend()
    if not jobs and (multiprocessing.parent_process() or backend.nesting_level):
        return None  # This is a worker of a program that shares out the cores itself.
    # Without a chosen backend, joblib makes a new default one each time.
    is_chosen = backend is get_active_backend()[0]
    client = _dask_client(backend if is_chosen else None)
    options: dict[str, Any] = {}
    if (
        client
        or is_chosen
        and backend.supports_return_generator
        and not isinstance(backend, LokyBackend)
    ):
        options = {"n_jobs": jobs or configured or -1}
    is_asked = bool(jobs or configured or is_chosen or options)
    count = jobs or configured or -1
    count = count if count > 0 else cpu_count() + 1 + count
    if not options and (count <= 1 or multiprocessing.current_process().daemon):
        return None
    try:
        packed = pack(function)
    except Exception as error:  # Pickling runs the objects' own code.
        if is_asked:
            warn(f"The work cannot be sent to workers, so it runs here. {message_of(error)}")
        return None
    if client:
        return _Cluster(packed, client)
    return _Backend(packed, **options) if options else Cores(packed, count, is_asked)


def _dask_client(chosen_backend: Any) -> Any:
    """The client of joblib's Dask backend or, if no backend is chosen, the active one; or None."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    try:
        client = chosen_backend.client if chosen_backend else distributed.default_client()
    except (AttributeError, ValueError):
        return None
    return client if isinstance(client, distributed.Client) and client.status == "running" else None
