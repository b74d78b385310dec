import doctest
import io

import mirror as m
import pandas as pd
import pytest

import pwv


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["uzh"], ["UPM00033631", "UZHL"]),
        (["São Paulo"], ["BRM00083779"]),
        (["33631"], ["UPM00033631"]),
        (["uzhl00ukr"], ["UZHL"]),
        (["lagos", "--start", "1990"], ["NIM00065202"]),
        (["--near", "6.52,3.40"], ["ULAG", "NIM00065202", "NIM00065201"]),
        (["--near", "ULAG", "--within", "5", "--kind", "sonde"], ["NIM00065202"]),
        (["--near", "-17,-179.99"], ["EAST", "FJM00091999"]),
        (["--region", "179,-20,-179,-10"], ["FJM00091999", "EAST"]),
        (["ship"], ["ZZV0000SHIP"]),
        (["nowhere"], []),
    ],
)
def test_search(arguments, expected, server, cli):
    status, out, _ = cli("stations", *arguments)
    found = pd.read_csv(io.StringIO(out)).station.tolist()
    assert (status, found) == (0, expected)


def test_pairs(server):
    pairs = pwv.find_pairs().set_index("gnss_station")
    assert pairs.sonde_station.to_dict() == {
        "UZHL": "UPM00033631",
        "ULAG": "NIM00065202",
        "EAST": "FJM00091999",
    }
    # 0.0306° of longitude at 48.6° N; 232 m less 40 m of geoid, against 118 m.
    found = pairs.loc["UZHL", ["distance", "height_difference", "first_year", "last_year"]]
    assert found.tolist() == pytest.approx([2.25, 74, 1999, 2008], abs=0.01)
    assert pwv.find_pairs("uzhl", start=2009).empty
    assert pwv.find_pairs(max_distance=5, region=(0, 0, 10, 10)).gnss_station.tolist() == ["ULAG"]


def test_pairs_without_a_geoid_have_no_difference_of_height(server, warned):
    del server.files[m.GEOID]
    assert pwv.find_pairs().height_difference.isna().all()
    assert "height differences are unknown" in warned.text


def test_the_lists_are_cached_and_outlast_the_server(server, monkeypatch, warned):
    first = pwv.find_stations()
    pwv.find_stations("lagos")
    assert len(server.asked) == 2
    monkeypatch.setattr("pwv.download.catalogues.DAY", 1e-9)
    server.gate = lambda request: (503, {})
    pd.testing.assert_frame_equal(pwv.find_stations(), first)
    assert "an older DataHoldings.txt is used" in warned.text


def test_a_list_that_is_none(server, cli):
    server.files[m.NGL_LIST] = b"Down for maintenance\n"
    status, _, err = cli("stations")
    assert status == 1
    assert "DataHoldings.txt: the downloaded file is not the list of stations" in err


@pytest.mark.parametrize("wrong", [["--near", "91,0"], ["--kind", "x"], ["--region", "1,2"]])
def test_wrong_calls(wrong, server, cli):
    assert cli("stations", *wrong).status == 2


@pytest.mark.parametrize("name", ["find_stations", "find_pairs", "fetch"])
def test_docstring_examples(name, server):
    (test,) = doctest.DocTestFinder().find(getattr(pwv, name), globs={"pwv": pwv})
    assert doctest.DocTestRunner().run(test) == (0, len(test.examples))
