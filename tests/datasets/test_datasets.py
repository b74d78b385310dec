"""Datasets: updates, interruptions, threads and Dask."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import samples
from distributed import Client
from filelock import FileLock
from helpers import as_stored
from pandas.testing import assert_frame_equal

import pwv

JOBS = {"retrieve": (pwv.retrieve_archive, "gnss"), "integrate": (pwv.integrate_archive, "sonde")}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    pwv.simulate(folder, stations=6, years=2, interval=3600, zipped=True)
    return folder


@pytest.fixture(scope="module")
def undisturbed(archive):
    for name, (job, source) in JOBS.items():
        job(archive / source, f"{archive}/{name}/", threads=1)
    return {name: pd.read_parquet(archive / name) for name in JOBS}


def command(name, archive, output):
    return [sys.executable, "-m", "pwv", name, archive / JOBS[name][1], "-o", f"{output}/"]


def hour_file(hour, ztd=2400.0, sigma=1.5):
    head, _, _ = samples.SINEX_1.partition(" ABCD 21:152")
    rows = "".join(
        (
            f" ABCD 21:{152 + h // 24}:{h % 24 * 3600:05d}  -0.500  0.100 {ztd + h % 7:6.1f} "
            f"{sigma + h - hour:6.1f} {990 + h % 5 / 10:6.1f}   15.0\n"
        )
        for h in (hour, hour + 1)
    )
    return head + rows + "-TROP/SOLUTION\n%=ENDTRO\n"


@pytest.mark.parametrize("name", JOBS)
def test_threads_files_and_datasets_agree(name, archive, undisturbed, tmp_path):
    job, source = JOBS[name]
    job(archive / source, f"{tmp_path}/many/", threads=3)
    job(archive / source, tmp_path / "one.parquet", threads=3)
    for path in ("many", "one.parquet"):
        assert_frame_equal(pd.read_parquet(tmp_path / path), undisturbed[name], check_exact=True)


def test_hourly_updates_equal_one_run(write, tmp_path):
    """Windows overlap, old files are deleted, and enough runs are made to merge their stages."""
    output = f"{tmp_path}/live/"
    for hour in range(55):
        path = write(f"in/{hour:02d}.tro", hour_file(hour))
        write(f"all/{hour:02d}.tro", hour_file(hour))
        run = pwv.retrieve_archive(path.parent, output)
        assert (run.inputs, run.unchanged) == (1, min(hour, 3))
        path.with_name(f"{hour - 3:02d}.tro").unlink(missing_ok=True)
    assert len(list(Path(output, "_pwv/stages").iterdir())) < 10
    (tmp_path / "all/20.tro").unlink()
    for name in ("in/20.tro", "all/corrected.tro"):  # It is the last delivery in both.
        write(name, hour_file(20, ztd=2410.0))
    pwv.retrieve_archive(tmp_path / "in", output)
    assert_frame_equal(
        pwv.read_table(output), as_stored(pwv.retrieve(tmp_path / "all")), check_like=True
    )


def test_only_what_changed_is_rewritten(archive, tmp_path):
    shutil.copytree(archive / "sonde", tmp_path / "in")
    pwv.integrate_archive(tmp_path / "in", output := f"{tmp_path}/out/")
    before = {path.name: path.stat().st_ino for path in Path(output).glob("*.parquet")}
    assert pwv.integrate_archive(tmp_path / "in", output) == pwv.Run(0, 0, 6)
    (tmp_path / "in/ZZM00000002-data.txt.zip").write_text(samples.igra())
    assert pwv.integrate_archive(tmp_path / "in", output) == pwv.Run(1, 1, 5)
    after = {path.name: path.stat().st_ino for path in Path(output).glob("*.parquet")}
    assert set(before) ^ set(after) == {"XXM00099001.parquet"}
    assert all(after[name] == before[name] for name in set(before) & set(after))


def test_weather_that_arrives_later_is_applied(write, tmp_path):
    delays, output = write("a.TRP", samples.TRP), f"{tmp_path}/out/"
    pwv.retrieve_archive(delays, output)
    assert not pd.read_parquet(output).usable.any()
    run = pwv.retrieve_archive(
        delays, output, met=write("v", samples.VMF1), stations=write("s.csv", samples.STATIONS)
    )
    assert (run.inputs, list(pd.read_parquet(output).usable)) == (1, [True, True])


def test_unreadable_inputs_are_listed_and_tried_again(write, tmp_path, cli):
    write("in/good", samples.igra(1))
    write("in/bad", samples.igra(2)[:200])
    manifest = tmp_path / "out/_pwv/dataset.json"
    for _ in range(2):
        assert cli("integrate", tmp_path / "in", "-o", f"{tmp_path}/out/").status == 3
        assert [entry["line"] for entry in json.loads(manifest.read_text())["unreadable"]] == [4]
    write("in/bad", samples.igra(2))
    assert cli("integrate", tmp_path / "in", "-o", f"{tmp_path}/out/").status == 0
    assert json.loads(manifest.read_text())["unreadable"] == []
    assert list(pd.read_parquet(tmp_path / "out").usable) == [True, True]


def test_refusals(write, tmp_path):
    source, output = write("a", samples.igra()), f"{tmp_path}/out/"
    pwv.integrate_archive(source, output)
    with pytest.raises(pwv.OutputError, match="method was pressure, now height"):
        pwv.integrate_archive(source, output, method="height")
    with pytest.raises(pwv.OutputError, match="other files"):
        pwv.integrate_archive(source, f"{tmp_path}/")
    with FileLock(f"{output}/_pwv/lock"), pytest.raises(pwv.OutputError, match="another run"):
        pwv.integrate_archive(source, output)


def count_files(folder):
    return sum(len(names) for _, _, names in os.walk(folder))


@pytest.mark.parametrize("seed", range(10))
def test_a_killed_run_resumes(seed, archive, undisturbed, tmp_path):
    """The kill comes a seeded time after a seeded number of files exists."""
    name, random = list(JOBS)[seed % 2], np.random.default_rng(seed)
    files = random.integers(1, count_files(archive / name))
    with subprocess.Popen(command(name, archive, tmp_path)) as process:
        while count_files(tmp_path) < files and process.poll() is None:
            time.sleep(0.001)
        time.sleep(random.uniform(0, 0.01))
        process.kill()
    JOBS[name][0](archive / JOBS[name][1], f"{tmp_path}/")
    assert_frame_equal(pd.read_parquet(tmp_path), undisturbed[name], check_exact=True)


@pytest.mark.parametrize("limit", [100, 100_000, 300_000])
def test_a_run_without_room_resumes(limit, archive, undisturbed, tmp_path):
    """A limit on the size of files fails a write halfway, as a full disk does."""
    resource = pytest.importorskip("resource")
    outcome = subprocess.run(
        command("retrieve", archive, tmp_path),
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert (outcome.returncode, outcome.stderr[:24]) == (1, "pwv: error: cannot write")
    pwv.retrieve_archive(archive / "gnss", f"{tmp_path}/")
    assert_frame_equal(pd.read_parquet(tmp_path), undisturbed["retrieve"], check_exact=True)


@pytest.fixture
def cluster(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    dask, address = Path(sys.executable).with_name("dask"), f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [
        dask,
        "worker",
        address,
        *local,
        "--nthreads",
        "1",
        "--no-nanny",
        "--local-directory",
        tmp_path / "dask",
    ]
    calls = ([dask, "scheduler", *local, "--port", str(port)], worker, worker)
    processes = [subprocess.Popen(call, stderr=subprocess.DEVNULL, cwd="/") for call in calls]
    try:
        with Client(address, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_with_a_worker_killed(cluster, archive, undisturbed, tmp_path, cli):
    client, workers = cluster
    outcome = cli(
        "integrate",
        archive / "sonde",
        "-o",
        tmp_path / "a.parquet",
        "--scheduler",
        client.scheduler.address,
    )
    assert outcome.status == 0
    assert_frame_equal(
        pd.read_parquet(tmp_path / "a.parquet"), undisturbed["integrate"], check_exact=True
    )
    assert_frame_equal(
        pwv.fit(archive / "sonde", scheduler=client).scores, pwv.fit(archive / "sonde").scores
    )
    sources = {"soundings": archive / "sonde", "delays": archive / "gnss", "end": "2020-02"}
    far, near = (pwv.compare(**sources, scheduler=own) for own in (client, None))
    assert_frame_equal(far.pairs, near.pairs, check_exact=True)
    assert far.summary == near.summary
    tables = archive / "integrate", archive / "retrieve"
    far, near = (pwv.intercompare(*tables, end="2020-02", scheduler=own) for own in (client, None))
    assert far.summary == near.summary
    far, near = (pwv.trend(tables[0], scheduler=own) for own in (client, None))
    assert_frame_equal(far.monthly, near.monthly, check_exact=True)

    def kill_one(step, done, _):
        if step == "reading" and done:
            workers[0].kill()

    pwv.retrieve_archive(archive / "gnss", f"{tmp_path}/out/", scheduler=client, progress=kill_one)
    assert workers[0].wait() == -9
    assert_frame_equal(pd.read_parquet(tmp_path / "out"), undisturbed["retrieve"], check_exact=True)
