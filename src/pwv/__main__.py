"""The process around the command line: all that a library must not touch."""

import ctypes
import gc
import os
import signal
import sys
import threading
import time

_GRACE = 1.0  # s


def _keep_freed_memory() -> None:
    """glibc hands each batch's arrays back to the system, and then faults them in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 32 << 20)


def _end_when_told() -> None:
    """After Ctrl-C or SIGTERM, a run has a moment to unwind. Compiled code would take longer."""
    listening, told = os.pipe()
    os.set_blocking(told, False)
    signal.set_wakeup_fd(told)

    def watch() -> None:
        number = os.read(listening, 1)[0]
        time.sleep(_GRACE)
        if leftovers := sys.modules.get("pwv.io.output.leftovers"):
            leftovers.remove_all()
        os._exit(128 + number)

    threading.Thread(target=watch, daemon=True).start()
    # Ending by an exception removes the partial files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


def main() -> None:
    _keep_freed_memory()
    # pwv's matrices are tiny, and idle BLAS threads would spin on the cores that it needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A run makes many objects while it imports, and few cycles after.
    gc.set_threshold(100_000)
    # Threads that come back from compiled code should not wait long for one that imports.
    sys.setswitchinterval(0.0005)
    _end_when_told()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]

    try:
        from pwv.cli.main import run

        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gc.freeze()  # which spares the interpreter a last search for cycles
    sys.exit(status)


if __name__ == "__main__":
    main()
