"""Start the command line, with process-wide settings that a library must not change."""

import gc
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress

from pwv.io.scratch import leftovers
from pwv.parallel.tuning import ENDING_SIGNALS, take_over_process

_GRACE = 1.0  # s


def _exit_on_signal() -> None:
    """Exit soon after Ctrl-C or another signal, even if compiled code is still running.

    The run first gets a moment to clean up by itself.
    """
    listening, wakeup = socket.socketpair()  # Windows takes no pipe for this
    wakeup.setblocking(False)
    signal.set_wakeup_fd(wakeup.detach())

    def watch() -> None:
        number = listening.recv(1)[0]
        time.sleep(_GRACE)
        leftovers.remove_all()
        os._exit(128 + number)

    threading.Thread(target=watch, daemon=True).start()
    # Ending by an exception removes the partial files.
    for ending in ENDING_SIGNALS:
        if signal.getsignal(ending) != signal.SIG_IGN:  # as nohup sets it
            signal.signal(ending, lambda number, _: sys.exit(128 + number))


def _run() -> int:
    from pwv.cli.main import run

    with ExitStack() as stack:
        # All temporary files then lie in one folder, which is removed even after a kill.
        with suppress(OSError):
            tempfile.tempdir = stack.enter_context(leftovers.temporary_folder())
        return run(sys.argv[1:])


def main() -> None:
    take_over_process()
    _exit_on_signal()
    for stream in (sys.stdout, sys.stderr):
        # A file or a pipe gets the same bytes on every system.
        encoding = stream.encoding if stream.isatty() else "utf-8"
        stream.reconfigure(encoding=encoding, errors="backslashreplace", newline="\n")  # type: ignore[union-attr]

    try:
        status = _run()
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gc.freeze()  # this saves the interpreter a last search for reference cycles
    sys.exit(status)


if __name__ == "__main__":
    main()
