"""Runs the tasks of a job: on a cluster, in worker processes, or on threads."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain, islice, starmap
from typing import TYPE_CHECKING, Any, Self, TypeVar

from pwv.parallel.tasks import THREAD_NAME, Call, submit_in_order
from pwv.parallel.tuning import forks_workers, keep_loaded_objects

if TYPE_CHECKING:
    from pwv.parallel.processes import ProcessPool

T = TypeVar("T")
# The bytes of input from which worker processes save more time than their start costs.
WORTH_A_FORK, WORTH_AN_INTERPRETER = 4 << 20, 40 << 20
# Short tasks are sent in groups, because each sending costs a millisecond or more.
_GROUP_SECONDS, _MOST_IN_GROUP = 0.1, 32


def _call(call: Call[T]) -> T:
    return call()


def _run_group(function: Callable[..., T], group: list[Sequence[Any]]) -> tuple[list[T], float]:
    start = time.perf_counter()
    return list(starmap(function, group)), time.perf_counter() - start


class Workers:
    """The cores or the cluster of one job.

    Threads share one interpreter lock, so a job with a large input uses worker processes for all
    its steps. Arguments and results are then pickled.
    """

    def __init__(
        self,
        threads: int = 1,
        client: Any = None,
        processes: bool = True,
        modules: Sequence[str] = (),
        is_thread_safe: bool = True,
    ) -> None:
        """`client` is a Dask client. `processes` is false if the tasks must stay in this one.

        `modules` are slow to import and needed by the tasks. Forked workers inherit them. Tasks
        that are not thread-safe run one at a time, unless there are processes.
        """
        self.threads, self.client, self._modules = threads, client, modules
        self._may_start, self._is_large = processes and threads > 1, False
        self._is_thread_safe = is_thread_safe
        self._pool: ProcessPool | None = None

    def __enter__(self) -> Self:
        keep_loaded_objects()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        """End any worker processes, so that they write no more files."""
        pool, self._pool = self._pool, None
        if pool:
            pool.stop()

    def note_size(self, size: int) -> None:
        """Tell how many bytes of input the job has. This decides about worker processes."""
        self._is_large |= size >= (WORTH_A_FORK if forks_workers() else WORTH_AN_INTERPRETER)

    @property
    def are_separate(self) -> bool:
        """Whether tasks leave this process."""
        return self.client is not None or bool(self._pool) or (self._may_start and self._is_large)

    @property
    def in_this_process(self) -> "Workers":
        """For tasks that cannot be sent, or that read what only this process can."""
        return Workers(self.threads, processes=False)

    def slots(self) -> int:
        """How many tasks can run at the same time."""
        return self.threads if self.client is None else max(sum(self.client.nthreads().values()), 2)

    def map(self, function: Callable[..., T], arguments: Iterable[Sequence[Any]]) -> Iterator[T]:
        """As `itertools.starmap`. Results, warnings and errors come in the order of the tasks."""
        if self.client is not None:
            submit = partial(self.client.submit, _call, pure=False)
            return self._in_groups(submit, function, iter(arguments))
        if self.threads == 1:
            return starmap(function, arguments)
        rest = iter(arguments)
        first = list(islice(rest, 2))
        if len(first) < 2:
            return starmap(function, first)
        if self._may_start and self._is_large:
            self._start_processes()
        if self._pool:
            return self._in_groups(self._pool.submit, function, chain(first, rest))
        run = self._on_threads if self._is_thread_safe else starmap
        return run(function, chain(first, rest))

    def _start_processes(self) -> None:
        from pwv.parallel import processes

        self._may_start = False
        with suppress(OSError, RuntimeError):  # threads then do the work
            if processes.can_start():
                self._pool = processes.ProcessPool(self.threads, self._modules)

    def _on_threads(self, function: Callable[..., T], arguments: Iterable[Any]) -> Iterator[T]:
        calls = (partial(function, *own) for own in arguments)
        with ThreadPoolExecutor(self.threads, thread_name_prefix=THREAD_NAME) as pool:
            yield from submit_in_order(pool.submit, calls, 2 * self.threads + 1)

    def _in_groups(
        self, submit: Callable[[Any], Any], function: Callable[..., T], arguments: Iterator[Any]
    ) -> Iterator[T]:
        """The size of a group follows from the time that the last one took."""
        size = 1

        def calls() -> Iterator[Call[tuple[list[T], float]]]:
            while group := list(islice(arguments, size)):
                yield partial(_run_group, function, group)

        for results, seconds in submit_in_order(submit, calls(), 2 * self.slots() + 1):
            fitting = int(len(results) * _GROUP_SECONDS / max(seconds, 1e-6))
            size = max(min(fitting, 2 * len(results), _MOST_IN_GROUP), 1)
            yield from results


HERE = Workers()  # runs every task at once, in the calling thread
