"""Settings for a process that pwv has to itself: the command line, or a worker.

A library must not change them in its caller's process.
"""

import ctypes
import gc
import os
import signal
import sys

# pwv's matrices are tiny, and idle BLAS threads would spin on the cores that it needs.
# Arrow's own allocator would keep a second pool of freed memory.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
# Those that end a run, apart from Ctrl-C. Only Windows has SIGBREAK, and it has no SIGHUP.
ENDING_SIGNALS = [one for one in signal.Signals if one.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]
_is_own_process = False


def _keep_freed_memory() -> None:
    """Stop glibc from returning each batch's memory to the system, which causes page faults."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 32 << 20)


def release_freed_memory() -> None:
    """Return the freed memory to the system, so that forked workers do not inherit it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def take_over_process() -> None:
    global _is_own_process
    _is_own_process = True
    _keep_freed_memory()
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    # A run makes many objects while it imports, and few cycles after.
    gc.set_threshold(150_000)
    # Threads that come back from compiled code should not wait long for one that imports.
    sys.setswitchinterval(0.0005)


def keep_loaded_objects() -> None:
    """Spare the objects of the imports so far from every later search for reference cycles."""
    if _is_own_process:
        gc.freeze()


def forks_workers() -> bool:
    """Windows cannot fork, and the system libraries of macOS do not survive it."""
    return _is_own_process and sys.platform == "linux"
