"""Start the command line, with process-wide settings that a library must not change."""

import gc
import os
import signal
import sys
import threading
import time

from pwv.parallel.tuning import take_over_process

_GRACE = 1.0  # s


def _exit_on_signal() -> None:
    """Exit soon after Ctrl-C or SIGTERM, even if compiled code is still running.

    The run first gets a moment to clean up by itself.
    """
    listening, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup)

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
    take_over_process()
    _exit_on_signal()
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
    gc.freeze()  # this saves the interpreter a last search for reference cycles
    sys.exit(status)


if __name__ == "__main__":
    main()
