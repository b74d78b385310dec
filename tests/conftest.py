import hashlib
import os
import runpy
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

import pwv
from pwv.cli.main import run

GUARD = Path(__file__).with_name("guard")
runpy.run_path(str(GUARD / "sitecustomize.py"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(GUARD), os.environ.get("PYTHONPATH")]))
os.environ["PWV_MIRROR"] = "http://127.0.0.1:9"  # until a test has a server of its own
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"  # S3's client would ask a cloud for its keys
for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
    del os.environ[name]  # one on loopback would lead out

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        required = os.environ.get("CI") and not os.environ.get("PWV_DATA_OPTIONAL")
        (pytest.fail if required else pytest.skip)("the real files in ../shared/data are absent")
    return folder


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Two sites for a year, with half-hourly delays."""
    folder = tmp_path_factory.mktemp("simulated")
    pwv.simulate(folder, stations=2, interval=1800, seed=1)
    return folder


@pytest.fixture(autouse=True)
def no_installed_geoid(monkeypatch):
    """Whether this machine has PROJ's grids must not decide a test."""
    monkeypatch.setattr("pwv.data.geodesy._GRID_NAMES", ())


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path_factory, request):
    name = hashlib.sha256(request.node.nodeid.encode()).hexdigest()[:16]
    monkeypatch.setenv("PWV_CACHE", str(tmp_path_factory.getbasetemp() / "caches" / name))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call


class Warned:
    """The warnings that pwv has issued."""

    def __init__(self, caught):
        self.clear, self._caught = caught.clear, caught

    @property
    def messages(self):
        return [str(own.message) for own in self._caught if own.category is pwv.PwvWarning]

    @property
    def text(self):
        return "\n".join(self.messages)


@pytest.fixture
def warned():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pwv.PwvWarning)
        yield Warned(caught)


@pytest.fixture
def write(tmp_path):
    def call(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return call


@pytest.fixture(scope="session")
def cases(data):
    """Small inputs that were once read or judged wrongly."""
    return data.parent / "cases" / "inputs"
