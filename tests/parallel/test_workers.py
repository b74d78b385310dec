"""Worker processes give the results and messages of one thread, and end with their run."""

import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import Mock

import matplotlib
import pytest
from pandas.testing import assert_frame_equal

import pwv
from pwv.data.table import is_uniform, uniform
from pwv.engine.runner import start_runner
from pwv.io.scratch.leftovers import temporary_folder
from pwv.models.registry import REGISTRY
from pwv.parallel import processes, workers
from pwv.parallel.workers import Workers
from pwv.report.files import draw_trend
from pwv.warning import warn

LARGE = 1 << 40  # bytes of input, for which workers always start
# The command line, in which any run is large enough for workers.
EAGER = (
    "from pwv.parallel import workers as w; w.WORTH_A_FORK = w.WORTH_AN_INTERPRETER = 0; "
    "import pwv.__main__ as m; m.main()"
)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    pwv.simulate(folder, stations=5, interval=1800, seed=3)
    return folder


@pytest.fixture
def pools(monkeypatch):
    """The pools that were started. Any run is made to count as large."""
    started, start = [], processes.ProcessPool
    monkeypatch.setattr(workers, "WORTH_AN_INTERPRETER", 0)
    monkeypatch.setattr(processes, "ProcessPool", lambda *a: started.append(a) or start(*a))
    return started


def test_results_messages_and_errors_arrive_in_order(warned):
    with Workers(2) as own:
        own.note_size(LARGE)
        assert os.getpid() not in own.map(os.getpid, [()] * 4)
        assert list(own.map(pow, ((n, 2) for n in range(99)))) == [n * n for n in range(99)]
        list(own.map(warn, [(f"{n} % of it",) for n in range(9)]))
        assert warned.messages == [f"{n} % of it" for n in range(9)]
        sent = {"name": uniform("a", 9, object), "x": uniform(2, 9)}
        table, _ = own.map(dict, [(sent,)] * 2)
        assert all(map(is_uniform, table.values()))
        assert (table["name"].tolist(), table["x"].tolist()) == (["a"] * 9, [2] * 9)
        with pytest.raises(pwv.ReadError, match="no such file"):
            list(own.map(pwv.read_delays, [("absent.tro",)] * 2))
        with pytest.raises(pwv.PwvError, match=r"ended unexpectedly.*threads="):
            list(own.map(os._exit, [(9,)] * 2))
    assert not multiprocessing.active_children()


def test_a_small_run_starts_no_process(network, tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "ProcessPool", None)
    assert pwv.retrieve_archive(network / "gnss", tmp_path / "a.csv", threads=2).rows == 5 * 17568


def test_threads_do_the_work_where_no_process_can_start(monkeypatch):
    monkeypatch.setattr("loky.ProcessPoolExecutor", Mock(side_effect=OSError("no semaphores")))
    with Workers(2) as own:
        own.note_size(LARGE)
        assert set(own.map(os.getpid, [()] * 3)) == {os.getpid()}


def test_the_library_gives_the_same_with_workers(network, pools):
    one, two = (pwv.compare(network, threads=threads) for threads in (1, 2))
    assert len(pools) == 1
    assert_frame_equal(one.pairs, two.pairs, check_exact=True)
    assert one.summary == two.summary


def test_a_users_model_keeps_its_state(network, pools, monkeypatch):
    monkeypatch.setitem(REGISTRY, "tm", dict(REGISTRY["tm"]))
    lock, state = threading.Lock(), {"tm": 270.0}  # a lock cannot be sent to a worker

    def constant(weather):
        with lock:
            return state["tm"]

    pwv.register_model("tm", "constant", constant)
    state["tm"] = 275.0
    assert set(pwv.retrieve(network / "gnss", tm="constant", threads=2).tm) == {275.0}
    assert not pools


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_script_without_a_main_guard_and_its_own_pool(network, tmp_path):
    (script := tmp_path / "script.py").write_text(
        textwrap.dedent(f"""
            import multiprocessing, pwv, pwv.parallel.workers
            pwv.parallel.workers.WORTH_AN_INTERPRETER = 0
            def rows(name):
                return pwv.retrieve_archive("{network}/gnss", name, threads=2).rows
            with multiprocessing.get_context("fork").Pool(1) as pool:
                print(pool.map(rows, ["a.csv"]))
            print(rows("b.csv"))
        """)
    )
    outcome = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (outcome.stdout, outcome.stderr) == ("[87840]\n87840\n", "")


def files_in(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and "_pwv" not in path.parts
    }


def test_the_commands_write_the_same_with_workers(network, tmp_path, cli, monkeypatch):
    commands = [
        ["integrate", network / "sonde", "-o", "sonde.parquet"],
        ["retrieve", network, "-o", "iwv/"],
        ["fit", "sonde.parquet", "-o", "models.json"],
        ["intercompare", "sonde.parquet", "iwv", "-o", "two", "--no-report"],
        ["trend", "two/pairs.csv", "-o", "trend", "--figures", "none"],
    ]
    for name in ("one", "many"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "one")
    for command in commands:
        alone = cli(*command, "--threads", 1)
        call = [sys.executable, "-c", EAGER, *map(str, command), "--threads", "2"]
        forked = subprocess.run(call, cwd=tmp_path / "many", capture_output=True, encoding="utf-8")
        assert (forked.returncode, forked.stdout, forked.stderr) == (0, alone.out, alone.err)
    assert files_in(tmp_path / "one") == files_in(tmp_path / "many")


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_forked_workers_do_not_share_a_geoid_file(data):
    """Each reads another part of the grid at the same time, after the parent has opened it."""
    script = f"""
import numpy as np
from pwv.data.geodesy import undulation
from pwv.parallel import tuning, workers
tuning.take_over_process()
grid, random = "{data}/models/egm96_15.gtx", np.random.default_rng(0)
places = [(grid, *random.uniform(-89, 89, (2, 3000))) for _ in range(6)]
undulation(grid, np.zeros(1), np.zeros(1))
with workers.Workers(2) as own:
    own.note_size({LARGE})
    found = list(own.map(undulation, places))
print(np.array_equal(found, [undulation(*place) for place in places]))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True\n"


def children_of(process):
    return [int(n) for n in Path(f"/proc/{process}/task/{process}/children").read_text().split()]


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("it never happened")


@pytest.mark.skipif(sys.platform != "linux", reason="it looks into /proc")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_workers_end_with_a_run_that_is_stopped(name, network, tmp_path):
    """Each worker is in a task that would take an hour."""
    number = signal.Signals[name]
    stuck = (
        "import time, pwv.engine.delays.retrieval as r; "
        f"r.epochs_of = lambda *_: (open('{tmp_path}/busy', 'w'), time.sleep(3600)); {EAGER}"
    )
    for name in ("tmp", "out"):
        (tmp_path / name).mkdir()
    arguments = ["retrieve", network / "gnss", "-o", tmp_path / "out/a.parquet", "--threads", "2"]
    with subprocess.Popen(
        [sys.executable, "-c", stuck, *arguments],
        env=os.environ | {"TMPDIR": str(tmp_path / "tmp")},
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as run:
        try:
            wait_until((tmp_path / "busy").exists)
            children = children_of(run.pid)
            (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
            assert run.wait(60) == (-9 if number == signal.SIGKILL else 128 + number)
            assert len(children) == 2
            wait_until(lambda: not any(map(is_running, children)))
        finally:
            run.kill()
        assert b"Traceback" not in run.stderr.read()
    if number == signal.SIGKILL:  # The next run removes what this one had to leave.
        assert list((tmp_path / "out").iterdir())
        command = [sys.executable, "-m", "pwv", *arguments, "--station", "S001"]
        subprocess.run(command, env=os.environ | {"TMPDIR": str(tmp_path / "tmp")}, check=True)
        (tmp_path / "out/a.parquet").unlink()
    assert not [*(tmp_path / "tmp").iterdir(), *(tmp_path / "out").iterdir()]


def test_new_interpreters_end_with_a_run_that_is_killed(tmp_path):
    """The standard error stream closes only when the last worker has ended."""
    script = f"""
import os
from pwv.parallel.workers import Workers
with Workers(2) as own:
    own.note_size({LARGE})
    assert os.getpid() not in own.map(os.getpid, [()] * 2)
    list(own.map(exec, [("import time; print('busy'); time.sleep(3600)",)] * 2))
"""
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE) as run:
        first_line = run.stderr.readline()
        run.kill()
        run.communicate(timeout=60)
    assert first_line.startswith(b"busy")
    wait_until(lambda: not list(tmp_path.iterdir()))


def test_the_folder_of_a_living_run_is_not_removed(tmp_path):
    with temporary_folder(str(tmp_path)) as first, temporary_folder(str(tmp_path)):
        assert os.path.isdir(first)
    assert not list(tmp_path.iterdir())


def test_the_default_number_of_workers_follows_the_cpu_quota(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # loky treats this like a container's quota
    with start_runner(None) as runner:
        assert runner.threads == 1


@pytest.mark.skipif(os.name != "posix", reason="it limits the size of files")
def test_work_goes_on_without_room_for_its_messages():
    """A limit on the size of files stands in for a full disk. One call and one result exceed it."""
    script = """
import operator, resource
from pwv.parallel import tuning, workers
tuning.take_over_process()
resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999))
with workers.Workers(2) as own:
    own.note_size(1 << 40)
    size, data = own.map(operator.call, [(len, bytes(99999)), (bytes, 99999)])
print(size, len(data))
"""
    assert subprocess.check_output([sys.executable, "-c", script]) == b"99999 99999\n"


@pytest.mark.skipif(os.name != "posix", reason="it needs /dev/fd")
def test_the_callers_open_files_and_style_are_used(network, pools, tmp_path):
    with ExitStack() as stack:
        files = [stack.enter_context(path.open()) for path in sorted((network / "gnss").iterdir())]
        paths = [f"/dev/fd/{file.fileno()}" for file in files]
        result = pwv.trend(pwv.retrieve(paths[:2], threads=1), threads=1)
        assert pwv.retrieve_archive(paths, tmp_path / "a.parquet", threads=2).rows == 5 * 17568
    with matplotlib.rc_context({"axes.facecolor": "#123456"}):
        draw_trend(result, tmp_path, "svg", threads=2)
    assert {"#123456" in path.read_text() for path in tmp_path.glob("*.svg")} == {True}
