"""Chooses where the tasks of a job run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice, starmap
from typing import TYPE_CHECKING, Any, Self, TypeVar

from pwv.parallel.tasks import Call, on_threads, submit_in_order
from pwv.parallel.tuning import is_own_process, keep_loaded_objects

if TYPE_CHECKING:
    from pwv.parallel.processes import ProcessPool

T = TypeVar("T")
# The seconds of work from which worker processes save more time than their start costs.
WORTH_A_FORK, WORTH_AN_INTERPRETER = 0.3, 3.0
_TASK_SECONDS = 0.6  # shorter calls are sent in groups, because each sending costs milliseconds


def _call(call: Call[T]) -> T:
    return call()


def _call_each(calls: Sequence[Call[T]]) -> list[T]:
    return [call() for call in calls]


def _shrinking_groups(items: Iterator[T], count: int, most: int, slots: int) -> Iterator[list[T]]:
    """Groups of at most `most` items. The last are small, so that all workers finish together."""
    while group := list(islice(items, max(min(most, count // (2 * slots)), 1))):
        count -= len(group)
        yield group


class Workers:
    """The cores or the cluster of one run. Results always come in the order of their calls.

    Threads share one interpreter lock, so a large job uses worker processes. Each step of a job
    gives a rough estimate of its time on one core, and the processes start when the sum is enough.
    """

    def __init__(
        self,
        threads: int = 1,
        client: Any = None,
        processes: bool = True,
        modules: Sequence[str] = (),
    ) -> None:
        """`client` is a Dask client. `processes` is false if the calls must stay in this one.

        `modules` are slow to import and needed by the calls. Forked workers inherit them.
        """
        self.threads, self.client, self._modules = threads, client, modules
        self._may_start = processes and threads > 1
        self._pool: ProcessPool | None = None
        self._seconds = 0.0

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

    def are_separate(self, seconds: float) -> bool:
        """Whether a step of that many seconds runs outside this process. It may start workers."""
        if self.client is not None:
            return True
        self._seconds += seconds
        enough = WORTH_A_FORK if is_own_process() else WORTH_AN_INTERPRETER
        if self._may_start and self._seconds >= enough:
            from pwv.parallel import processes

            self._may_start = False
            with suppress(OSError, RuntimeError):  # threads then do the work
                if processes.can_start():
                    self._pool = processes.ProcessPool(self.threads, self._modules)
        return self._pool is not None

    def slots(self) -> int:
        """How many calls can run at the same time."""
        return self.threads if self.client is None else max(sum(self.client.nthreads().values()), 2)

    def elsewhere(self, calls: Iterable[Call[T]]) -> Iterator[T]:
        """Run calls in the worker processes or on the cluster, after `are_separate` was true."""
        ahead = 2 * self.slots() + 1
        if self._pool:
            return submit_in_order(self._pool.submit, calls, ahead)
        return submit_in_order(partial(self.client.submit, _call, pure=False), calls, ahead)

    def here_or_on_cluster(self, calls: Iterable[Call[T]]) -> Iterator[T]:
        """Run calls that need so much memory that one machine runs only one at a time."""
        return map(_call, calls) if self.client is None else self.elsewhere(calls)

    def elsewhere_in_groups(
        self, calls: Iterable[Call[T]], count: int, seconds: float
    ) -> Iterator[T]:
        """Like `elsewhere`, for `count` calls that take about `seconds` and may each be short."""
        most = int(_TASK_SECONDS * count / max(seconds, _TASK_SECONDS))
        groups = _shrinking_groups(iter(calls), count, most, self.slots())
        return chain.from_iterable(self.elsewhere(partial(_call_each, group) for group in groups))

    def map(self, calls: Iterable[Call[T]], seconds: float) -> Iterator[T]:
        """Run calls that together take about `seconds`, and are partly compiled code."""
        if self.are_separate(seconds):
            return self.elsewhere(calls)
        return on_threads(calls, self.threads)

    def spread(
        self,
        function: Callable[..., T],
        arguments: Iterable[Sequence[Any]],
        count: int,
        seconds: float,
    ) -> Iterator[T]:
        """Call `function` with each of `count` sets of arguments, which takes about `seconds`.

        It is mostly Python code, so threads would not help.
        """
        if count < 2 or not self.are_separate(seconds):
            return starmap(function, arguments)
        calls = (partial(function, *own) for own in arguments)
        return self.elsewhere_in_groups(calls, count, seconds)


HERE = Workers()  # runs every call at once, in the calling thread
