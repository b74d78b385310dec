import gzip

import mirror as m
import numpy as np
import pytest
import samples

UZHL = (48.632, 22.2976, 232.0)


@pytest.fixture
def waits(monkeypatch):
    """The pauses that would have been taken."""
    monkeypatch.setattr("pwv.io.web.transport.sleep", (taken := []).append)
    return taken


@pytest.fixture
def server(monkeypatch, tmp_path, waits):
    """Simulated files, under a real pair's names and positions. The geoid is 40 m everywhere."""
    monkeypatch.chdir(tmp_path)
    sondes = [
        ("UPM00033631", "UZHHOROD", 48.633, 22.267, 118, 1953, 2008),
        ("NIM00065201", "LAGOS/IKEJA", 6.583, 3.333, 38, 1953, 1975),
        ("NIM00065202", "LAGOS/OSHODI", 6.5, 3.3833, 19, 1966, 2020),
        ("BRM00083779", "SAO PAULO", -23.5, -46.6, -999.9, 1970, 2025),
        ("FJM00091999", "DATE LINE", -17, 179.9, 5, 1970, 2025),
        ("ZZV0000SHIP", "A SHIP", -98.8888, -998.8888, -998.8, 1950, 1960),
    ]
    soundings = "".join(samples.igra(day) for day in (1, 2))
    soundings = "".join(
        f"#UPM00033631 2008{line[17:]}" if line[0] == "#" else line
        for line in soundings.splitlines(keepends=True)
    )
    with m.serving() as server:
        monkeypatch.setenv("PWV_MIRROR", server.url)
        server.files = {
            m.IGRA + "doc/igra2-station-list.txt": "".join(
                m.noaa_line(*s) for s in sondes
            ).encode(),
            m.NGL_LIST: m.ngl_list(
                ("UZHL", *UZHL, 1999, 2024),
                ("LATE", 48.633, 22.268, 200, 2015, 2024),
                ("ULAG", 6.5173, 3.3976, 44.6, 2011, 2013),
                ("EAST", -17, -179.9, 60, 2000, 2024),
            ),
            m.igra_path("UPM00033631"): m.zipped({"UPM00033631-data.txt": soundings}),
            m.GEOID: m.geotiff(np.full((19, 36), 40.0)),
        }
        for year in (2006, 2007, 2008):
            rows = m.steady_delays(f"{year}-01-01")
            server.files[m.ngl_path("UZHL", year)] = m.ngl_year("UZHL", UZHL, rows)
        yield server


@pytest.fixture
def providers(server, data):
    """The real lists of stations and the real geoid, but no station's data."""
    packed = {
        m.NGL_LIST: data / "more/stations/DataHoldings.txt.gz",
        m.GHCNH + "doc/ghcnh-station-list.txt": data / "users/stations/ghcnh-station-list.txt.gz",
    }
    sondes = data / "soundings/igra2-station-list.txt"
    server.files = {path: gzip.decompress(file.read_bytes()) for path, file in packed.items()} | {
        m.IGRA + "doc/igra2-station-list.txt": sondes.read_bytes(),
        m.GEOID: m.geotiff_of_gtx(data / "models/egm96_15.gtx"),
        m.NGL_STEPS: b"ZZZZ  20AUG03  1  Antenna_Type_Changed\n",
        m.IGRA_HISTORY: m.igra_event("ZZM00000000", 2001, 2, 3, "STATION MOVED").encode(),
    }
    return server
