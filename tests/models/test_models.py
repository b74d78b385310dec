"""The models' formulas, and their selection on simulated data."""

import json

import numpy as np
import oracle
import pandas as pd
import pytest

import pwv
from pwv.models.formulas import askne_nordius
from pwv.models.registry import REGISTRY


def columns(seed, tm, years=2, noise=2.0):
    """Soundings whose Tm is `tm(temperature, phase of the year)` plus autocorrelated noise."""
    random = np.random.default_rng(seed)
    time = pd.date_range("2018-01-01", periods=730 * years, freq="12h", tz="UTC")
    phase = (
        2
        * np.pi
        * (time - pd.Timestamp("1970", tz="UTC")).total_seconds().to_numpy()
        / (365.25 * 86400)
    )
    temperature = 285 - 10 * np.cos(phase) + random.normal(0, 5, len(time))
    pressure = 990 + random.normal(0, 8, len(time))
    error = np.convolve(random.normal(0, noise / 2, len(time) + 3), np.ones(4), "valid")
    table = {"station": "A", "time": time, "latitude": 48.0, "longitude": 15.0, "height": 200.0}
    table |= {"pressure": pressure, "temperature": temperature, "vapour_pressure": 10.0}
    table |= {"zhd": oracle.saastamoinen(pressure, 48, 200) + random.normal(0, 3e-4, len(time))}
    return pd.DataFrame(table | {"zwd": 0.1, "iwv": 15.0, "tm": tm(temperature, phase) + error})


def bevis(temperature, _):
    return 70.2 + 0.72 * temperature


@pytest.mark.parametrize(
    ("quantity", "name", "expected"),
    [
        ("zhd", "saastamoinen", 0.0022768 * 77.6 / 77.604 * 1000 / (1 - 0.00266 * 0.5 - 0.28e-3)),
        ("zhd", "hopfield", 1e-6 * 77.6 * 1000 / 293.15 * (40136 + 148.72 * 19.99) / 5),
        ("zwd", "saastamoinen", 0.0022768 * (1255 / 293.15 + 0.05) * 10),
        ("zwd", "hopfield", 1e-6 * (22.134 * 10 / 293.15 + 3739000 / 293.15**2) * 2200),
        ("zwd", "askne-nordius", 1e-6 * (22.134 + 373900 / 281.268) * 2870.6 / (4 * 9.80665)),
        ("tm", "bevis", 281.268),
        ("tm", "mendes", 281.69535),
        ("tm", "uzhhorod", 273.15 + 20.766 - 6.7844),
    ],
)
def test_formulas(quantity, name, expected):
    found = pwv.model(
        quantity,
        name,
        pressure=1000,
        temperature=293.15,
        vapour_pressure=10,
        latitude=30,
        height=1000,
    )
    assert found == pytest.approx(expected, rel=1e-6)


def test_askne_nordius_published_value():
    assert askne_nordius(10.9621, 273.872, 2.8071, "thayer1974") == pytest.approx(0.1176, abs=5e-5)


def test_coefficients_are_recovered():
    line = pwv.fit(columns(0, lambda t, _: 0.5 * t + 135)).stations["A"]["tm"]
    assert line["model"] == "local"
    assert line["candidates"]["local"]["coefficients"]["slope"] == pytest.approx(0.5, abs=0.02)
    assert line["candidates"]["local"]["rms"] == pytest.approx(2, abs=0.2)

    models = pwv.fit(columns(1, lambda t, phase: 0.5 * t + 135 + 3 * np.sin(phase)))
    assert models.scores.query("chosen").model.tolist()[::2] == ["saastamoinen", "local-harmonic"]
    found = models.stations["A"]["tm"]["candidates"]["local-harmonic"]["coefficients"]
    assert [
        found[k] for k in ("annual_sin", "annual_cos", "daily_cos", "daily_sin")
    ] == pytest.approx([3, 0, 0, 0], abs=0.35)
    assert models.predict("tm", "A", temperature=290, time="2021-04-02T06:00") == pytest.approx(
        283, abs=0.5
    )


def test_the_standard_model_stays_when_it_is_true():
    chosen = [pwv.fit(columns(seed, bevis, years=1)).stations["A"] for seed in range(40)]
    assert {(record["tm"]["model"], record["zhd"]["model"]) for record in chosen} == {
        ("bevis", "saastamoinen")
    }


@pytest.mark.parametrize(
    ("rows", "words"), [(slice(None, None, 40), "soundings"), (slice(200), "months")]
)
def test_thin_records_fall_back(rows, words, warned):
    record = pwv.fit(columns(0, lambda t, _: t - 20)[rows]).stations["A"]
    assert record["tm"]["model"] == "bevis"
    assert words in record["fallback"]
    assert "falls back" in warned.text


def test_a_model_of_ones_own(monkeypatch):
    monkeypatch.setitem(REGISTRY, "tm", dict(REGISTRY["tm"]))
    pwv.register_model(
        "tm", "bowl", terms=lambda w: {"depth": (w.temperature - 285) ** 2, "level": 1}
    )
    record = pwv.fit(columns(0, lambda t, _: 270 + 0.03 * (t - 285) ** 2)).stations["A"]["tm"]
    assert record["model"] == "bowl"
    assert record["candidates"]["bowl"]["coefficients"] == pytest.approx(
        {"depth": 0.03, "level": 270}, rel=0.06
    )
    with pytest.raises(pwv.OptionError):
        pwv.register_model("tm", "bevis", lambda w: w.temperature)


def test_retrieval_uses_models_and_warns_far_away(tmp_path):
    pwv.fit(columns(0, lambda t, _: 0.5 * t + 135, noise=0.01)).write(
        path := tmp_path / "models.json"
    )
    delays = pd.DataFrame(
        {"station": ["NEAR", "SOUTH"], "latitude": [48.1, 30], "longitude": 15, "height": 200}
    )
    delays = delays.assign(time=pd.Timestamp("2021-06-01"), ztd=2.4, pressure=990, temperature=290)
    table = pwv.retrieve(delays, models=path)
    assert list(table.tm) == pytest.approx([280, 280], abs=0.01)
    assert list(table["flags"]) == ["", "model_far"]
    assert "SOUTH: the station is far from A" in table.attrs["warnings"][0]
    with pytest.raises(pwv.OptionError, match="constants"):
        pwv.retrieve(delays, models=path, constants="thayer1974")
    with pytest.raises(pwv.OptionError, match="fitted first"):
        pwv.retrieve(delays, tm="local")


def test_mixed_and_damaged_input(tmp_path, write):
    table = columns(0, bevis)
    with pytest.raises(pwv.DataError, match="one method"):
        pwv.fit(table.assign(method=np.where(table.index % 2, "height", "pressure")))
    pwv.fit(table).write(path := tmp_path / "models.json")
    content = json.loads(path.read_text())
    for text, words in (
        (json.dumps(content | {"format_version": 2}), "upgrade"),
        ("{\n,", "line 2"),
        ("{}", "missing"),
    ):
        with pytest.raises(pwv.ReadError, match=words):
            pwv.read_models(write("bad.json", text))


def test_a_model_that_lacks_its_humidity_falls_back_or_says_so(simulated, monkeypatch):
    delays = pwv.read_delays(simulated / "gnss", end="2020-01-02")[
        ["station", "time", "ztd", "pressure", "temperature", "latitude", "longitude", "height"]
    ]
    table = pwv.retrieve(delays, models=pwv.fit(simulated / "sonde"), zhd="local-weather")
    assert (table.usable.all(), set(table.zhd_model)) == (True, {"local"})
    assert "local-weather needs the humidity" in table.attrs["warnings"][0]
    monkeypatch.setitem(REGISTRY, "tm", dict(REGISTRY["tm"]))
    pwv.register_model("tm", "moist", lambda weather: 270 + weather.vapour_pressure)
    table = pwv.retrieve(delays, tm="moist")
    assert set(table["flags"]) == {"no_humidity"}
    assert "needs the humidity" in table.attrs["warnings"][0]


def test_the_blend_is_the_mean_of_bevis_and_the_climate():
    value = pwv.model("tm", "bevis-gpt3", temperature=290.0, climate_tm=275.0)
    assert value == pytest.approx((70.2 + 0.72 * 290 + 275) / 2)


def test_the_moist_model_gives_way_where_it_lacks_an_input(simulated):
    models = pwv.fit(simulated / "sonde", only="ZZM00000001")
    weather = {"temperature": 285.0, "time": pd.Timestamp("2020-05-01"), "vapour_pressure": 9.0}
    weather |= {"daily_temperature": 284.0, "zwd": np.array([0.1, np.nan])}
    moist, plain = (
        models.predict("tm", "ZZM00000001", name=name, **weather)
        for name in ("local-moist", "local-harmonic")
    )
    assert list(moist == plain) == [False, True]
    assert moist == pytest.approx(70.2 + 0.72 * 285, abs=8)
