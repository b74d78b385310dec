"""Starts the workers of a job, and reports its progress."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

from pwv.data.geodesy import close_grids
from pwv.errors import OptionError, Problem, PwvError
from pwv.extras import require
from pwv.io.context.inputs import Input
from pwv.io.context.log import Log
from pwv.io.output.atomic import PathLike
from pwv.io.reading.batches import Scan
from pwv.models.registry import has_user_models
from pwv.option_names import option_name
from pwv.parallel.workers import Workers
from pwv.physics.arrays import worker_count

OnProgress = Callable[[str, int, int], None]  # the step's name, the work done, and the total work


class DaskClient(Protocol):
    """A `distributed.Client`."""

    def submit(self, *arguments: Any, **keywords: Any) -> Any: ...


class DaskCluster(Protocol):
    """A cluster of Dask, such as `distributed.LocalCluster`."""

    @property
    def scheduler_address(self) -> str: ...


Scheduler = DaskClient | DaskCluster | str  # Text is the address of a scheduler.


@dataclass(frozen=True)
class Run:
    """A summary of what a call of `integrate_archive` or `retrieve_archive` read and wrote."""

    rows: int
    """The number of rows that this run wrote."""
    inputs: int
    """The number of files that this run read."""
    unchanged: int
    """The number of files whose data were already in the dataset."""
    problems: list[Problem] = field(default_factory=list)
    """The input that was skipped because it could not be read."""


class Runner(Workers):
    """The workers of a job, which also report its progress."""

    on_progress: OnProgress | None = None

    def meter(self, step: str, total: int) -> Callable[[int], None]:
        """A function to call with each amount of finished work, which reports the progress."""
        done = 0

        def advance(amount: int) -> None:
            nonlocal done
            done += amount
            if self.on_progress:
                self.on_progress(step, done, total)

        advance(0)
        return advance

    def scan(self, scan: Scan, inputs: Sequence[Input], log: Log) -> Iterator[Any]:
        advance = self.meter("reading", sum(item.size for item in inputs))
        return scan.run(inputs, log, self, advance)


@contextmanager
def start_runner(
    threads: int | None,
    scheduler: Any = None,
    progress: OnProgress | None = None,
    modules: Sequence[str] = (),
) -> Iterator[Runner]:
    """`scheduler` is a Dask client or cluster, or the address of a Dask scheduler."""
    count = worker_count(threads)
    # A user's model may depend on anything in this process, which a worker would not see.
    processes = not has_user_models()
    with _client_of(scheduler) as client, Runner(count, client, processes, modules) as runner:
        runner.on_progress = progress
        try:
            yield runner
        finally:
            close_grids()


@contextmanager
def _client_of(scheduler: Any) -> Iterator[Any]:
    if scheduler is None or hasattr(scheduler, "submit"):
        yield scheduler
        return
    if not (isinstance(scheduler, str) or hasattr(scheduler, "scheduler_address")):
        raise OptionError(
            f"{option_name('scheduler')} takes a Dask client, cluster or address; got {scheduler!r}"
        )
    require("distributed", option_name("scheduler"))
    import dask
    from distributed import Client

    try:
        # By default a client keeps its last thousand messages, each with a whole task.
        with dask.config.set({"distributed.admin.low-level-log-length": 0}):
            client = Client(scheduler, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise PwvError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client


def is_dataset(output: PathLike | None) -> bool:
    if output is None:
        return False
    path = os.path.expanduser(output)
    # A `Path` drops the final slash, so there a name without a suffix means a folder.
    is_bare_path = isinstance(output, os.PathLike) and not os.path.splitext(path)[1]
    return is_bare_path or path.endswith(("/", os.sep)) or os.path.isdir(path)
