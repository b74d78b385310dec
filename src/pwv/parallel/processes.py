"""The worker processes of one run.

The command line forks them on Linux, which takes milliseconds. Inside another program a fork is
not safe, so there loky starts new interpreters, without running the caller's script again.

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
import time
import traceback
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

from pwv.errors import PwvError
from pwv.option_names import option
from pwv.parallel import tuning
from pwv.parallel.pickling import dump
from pwv.parallel.tasks import THREAD_NAME, Call

_RUNNING = "running"  # the workers end as soon as this file is gone
_WATCH_INTERVAL = 0.03  # s


def _can_fork() -> bool:
    """A fork copies the locks that other threads hold, so pwv's own threads must have ended."""
    has_threads = any(thread.name.startswith(THREAD_NAME) for thread in threading.enumerate())
    return tuning.is_own_process() and sys.platform == "linux" and not has_threads


def can_start() -> bool:
    """False in a worker of another pool, and in a program that only embeds Python."""
    is_python = os.path.basename(sys.executable or "").lower().startswith("python")
    is_main = multiprocessing.parent_process() is None
    is_main &= not multiprocessing.current_process().daemon
    return is_main and is_python and not getattr(sys, "frozen", False)


def _put(path: str, value: Any) -> None:
    """The file is not truncated: writing over its pages takes half the time of making new ones."""
    with open(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
        dump(value, file)


def _take(path: str) -> Any:
    with open(path, "rb") as file:
        return pickle.load(file)


def _end_with_run(parent: int, folder: str) -> None:
    while os.getppid() == parent:
        if not os.path.exists(os.path.join(folder, _RUNNING)):
            os._exit(1)
        time.sleep(_WATCH_INTERVAL)
    shutil.rmtree(folder, ignore_errors=True)  # the run was killed, and cannot do this itself
    os._exit(1)


def _prepare_worker(parent: int, folder: str) -> None:
    # Ctrl-C and a hangup reach every process of a terminal, but only the run itself should react.
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    gc.freeze()  # the parent's unused objects must not be finalised here too
    # At the fork, a progress bar may have held the locks of the old streams.
    sys.stdout = sys.stderr = open(2, "w", buffering=1, closefd=False)  # noqa: SIM115
    tuning.take_over_process()
    tempfile.tempdir = folder
    threading.Thread(target=_end_with_run, args=(parent, folder), daemon=True).start()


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


def _executor(count: int, folder: str, modules: Sequence[str]) -> Executor:
    setup: Any = {"initializer": _prepare_worker, "initargs": (os.getpid(), folder)}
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
        self._folder, self._sent = tempfile.mkdtemp(prefix="pwv-"), 0
        self._free_paths: list[str] = []
        self._unfinished: set[Future[None]] = set()
        self._executor: Executor | None = None
        try:
            _put(os.path.join(self._folder, _RUNNING), None)
            self._executor = _executor(count, self._folder, modules)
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
                with suppress(OSError):
                    os.unlink(os.path.join(self._folder, _RUNNING))
            if self._executor:
                self._executor.shutdown(wait=True)
        finally:
            shutil.rmtree(self._folder, ignore_errors=True)
