"""The worker processes of one run.

The command line forks them on Linux, which takes milliseconds. Inside another program or on
another system, loky starts new interpreters, without running the caller's script again.

Calls and results travel in files. A pipe would be slower, and a process that is killed halfway
through a long message would leave its reader waiting for ever.
"""

import gc
import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, wait
from multiprocessing.util import register_after_fork
from typing import Any, NamedTuple

from pwv.errors import PwvError
from pwv.option_names import option
from pwv.parallel import tuning
from pwv.parallel.pickling import dump
from pwv.parallel.tasks import THREAD_NAME, Call


def _can_fork() -> bool:
    """A fork copies the locks that other threads hold, so pwv's own threads must have ended."""
    has_threads = any(thread.name.startswith(THREAD_NAME) for thread in threading.enumerate())
    return tuning.forks_workers() and not has_threads


def can_start() -> bool:
    """False in a worker of another pool, and in a program that only embeds Python."""
    is_python = os.path.basename(sys.executable or "").lower().startswith("python")
    is_main = multiprocessing.parent_process() is None
    is_main &= not multiprocessing.current_process().daemon
    return is_main and is_python and not getattr(sys, "frozen", False)


def _without_truncating(path: str, flags: int) -> int:
    """Writing over a file's pages takes half the time of making new ones."""
    return os.open(path, flags & ~os.O_TRUNC, 0o600)


def _put(path: str, value: Any) -> None:
    with open(path, "wb", opener=_without_truncating) as file:
        dump(value, file)


def _take(path: str) -> Any:
    with open(path, "rb") as file:
        return pickle.load(file)


def _end_with_run(lifeline: Connection, folder: str) -> None:
    """Exit when the run writes to the pipe, or when the system closes it after a kill."""
    wait([lifeline])
    shutil.rmtree(folder, ignore_errors=True)  # a killed run cannot do this itself
    os._exit(1)


def _prepare_worker(lifeline: Connection, folder: str) -> None:
    # Ctrl-C and a hangup reach every process of a terminal, but only the run itself should react.
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGINT, *tuning.ENDING_SIGNALS):
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    gc.freeze()  # the parent's unused objects must not be finalised here too
    # At the fork, a progress bar may have held the locks of the old streams.
    sys.stdout = sys.stderr = open(2, "w", 1, "utf-8", closefd=False)  # noqa: SIM115
    tuning.take_over_process()
    tempfile.tempdir = folder
    threading.Thread(target=_end_with_run, args=(lifeline, folder), daemon=True).start()


def _run(path: str) -> None:
    """Replace the call in the file by its result and its exception, of which one is None."""
    outcome: tuple[Any, Exception | None]
    try:
        outcome = _take(path)(), None
    except Exception as error:
        if not isinstance(error, PwvError):
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        outcome = None, error
    _put(path, outcome)


def _worker_lost() -> PwvError:
    return PwvError(
        "a worker process ended unexpectedly. If the system stopped it for lack of memory, use "
        f"fewer workers with {option('threads')}"
    )


class _Pending(NamedTuple):
    """A call that was sent to the workers."""

    future: "Future[None] | None"  # None if it could not be sent
    path: str
    call: Call[Any]
    free_paths: list[str]

    def result(self) -> Any:
        """If the temporary folder has no room for the call or its result, it is made here."""
        try:
            is_done = self.future is not None and self.future.result() is None
        except OSError:
            is_done = False
        except BrokenExecutor:
            raise _worker_lost() from None
        if not is_done:
            with suppress(OSError):
                os.unlink(self.path)
            return self.call()
        result, error = _take(self.path)
        self.free_paths.append(self.path)
        if error is not None:
            raise error
        return result

    def cancel(self) -> None:
        """Does nothing: `ProcessPool.stop` ends the calls whose results were not collected."""


def _executor(count: int, lifeline: Connection, folder: str, modules: Sequence[str]) -> Executor:
    setup: Any = {"initializer": _prepare_worker, "initargs": (lifeline, folder)}
    if _can_fork():
        for name in modules:
            import_module(name)
        tuning.release_freed_memory()
        return ProcessPoolExecutor(count, multiprocessing.get_context("fork"), **setup)
    import loky

    executor: Executor = loky.ProcessPoolExecutor(count, env=tuning.ENVIRONMENT, **setup)
    return executor


class ProcessPool:
    """Worker processes that end with the run, however that ends.

    Creating it raises `OSError` or `RuntimeError` if the system does not allow such processes.
    """

    def __init__(self, count: int, modules: Sequence[str]) -> None:
        self._lifeline, self._own_end = multiprocessing.Pipe(duplex=False)
        register_after_fork(self._own_end, type(self._own_end).close)
        self._folder, self._sent = tempfile.mkdtemp(prefix="pwv-"), 0
        self._free_paths: list[str] = []
        self._unfinished: set[Future[None]] = set()
        self._executor: Executor | None = None
        try:
            self._executor = _executor(count, self._lifeline, self._folder, modules)
            self._executor.submit(int).result()
        except BaseException:
            self.stop(at_once=True)
            raise

    def submit(self, call: Call[Any]) -> _Pending:
        assert self._executor
        self._sent += 1
        new_path = os.path.join(self._folder, str(self._sent))
        path = self._free_paths.pop() if self._free_paths else new_path
        try:
            _put(path, call)
            future = self._executor.submit(_run, path)
        except OSError:
            return _Pending(None, path, call, self._free_paths)
        except BrokenExecutor:
            raise _worker_lost() from None
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return _Pending(future, path, call, self._free_paths)

    def stop(self, at_once: bool = False) -> None:
        """End the workers, without waiting for calls that are still running."""
        try:
            if at_once or self._unfinished:
                # Closing alone is not enough, if the caller has forked a process that shares it.
                self._own_end.send_bytes(b"stop")
                self._own_end.close()
            if self._executor:
                self._executor.shutdown(wait=True)
        finally:
            self._own_end.close()
            self._lifeline.close()
            shutil.rmtree(self._folder, ignore_errors=True)
