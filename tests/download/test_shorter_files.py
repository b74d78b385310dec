"""A provider's shorter file never replaces a fuller one."""

import json
import shutil
from datetime import datetime
from pathlib import Path

import mirror as m
import pytest

import pwv
from pwv.download.cache import cache_folder

CALL = ("fetch", "--gnss", "UZHL", "--start", 2008, "--end", 2008, "--no-histories", "-o")


def publish(server, days, every=1):
    rows = m.steady_delays("2008-01-01", days)[::every]
    server.files[m.ngl_path("UZHL", 2008)] = m.ngl_year("UZHL", (48.632, 22.2976, 232.0), rows)


def epochs_in(folder):
    return len(pwv.read_delays(f"{folder}/gnss"))


def forget_extents():
    """Leaves the cache with only what release 0.3.0 recorded."""
    for path in cache_folder().glob("*/about.json"):
        about = json.loads(path.read_text())
        about["facts"] = {k: v for k, v in about["facts"].items() if k not in ("days", "rows")}
        path.write_text(json.dumps(about))


@pytest.mark.parametrize("between", [str, forget_extents, lambda: shutil.rmtree(cache_folder())])
@pytest.mark.parametrize(
    ("days", "every", "said"), [(1, 1, "only 1 day instead of 5"), (5, 2, "60 records instead")]
)
def test_the_fuller_copy_is_kept_until_the_provider_has_more(
    between, days, every, said, server, cli
):
    publish(server, 5)
    cli(*CALL, "d")
    between()
    publish(server, days, every)
    for _ in range(2):
        status, _, err = cli(*CALL, "d")
        assert (status, err.count(said), epochs_in("d")) == (0, 1, 120)
    publish(server, 6)
    assert ("instead" in cli(*CALL, "d").err, epochs_in("d")) == (False, 144)


def test_a_new_folder_gets_the_fuller_copy_from_the_cache(server, cli):
    publish(server, 5)
    cli(*CALL, "d")
    publish(server, 1)
    cli(*CALL, "other")
    assert epochs_in("other") == 120


def test_a_damaged_file_in_the_folder_is_replaced(server, cli):
    cli(*CALL, "d")
    Path("d/gnss/UZHL.2008.trop.zip").write_bytes(b"PK damaged")
    assert (cli(*CALL, "d").status, epochs_in("d")) == (0, 48)


def test_a_recent_file_stays_if_the_whole_record_lacks_its_soundings(server, cli, monkeypatch):
    whole = m.igra_path("UPM00033631")
    recent = m.IGRA + "access/data-y2d/UPM00033631-data-beg2008.txt.zip"
    server.files[recent] = server.files[whole]
    call = ("fetch", "--sonde", 33631, "--start", 2008, "-o", "d")
    monkeypatch.setattr("pwv.download.file_requests.now", lambda: datetime(2008, 6, 1))
    cli(*call)
    text = m.unzipped(server.files.pop(recent))
    server.files[whole] = m.zipped({"UPM00033631-data.txt": text[: text.rindex(b"#")]})
    assert "beg2008.txt.zip is kept" in cli(*call).err
    assert pwv.read_soundings("d/sonde").metadata.time.nunique() == 2
