"""The options that `retrieve` and `compare` share, checked once."""

from typing import Any, NamedTuple

from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.data.geodesy import find_geoid
from pwv.engine.delays.network import Network
from pwv.io.context.log import Log
from pwv.io.context.option_use import note_used
from pwv.io.context.options import ReadOptions
from pwv.io.output.atomic import PathLike
from pwv.io.reading.gather import InputSet, load_stations
from pwv.io.sources.argument_types import Paths
from pwv.jobs.options import RetrievalOptions
from pwv.models.choice import ModelRequest
from pwv.models.registry import SUPPLIED
from pwv.quality.limits import Limits


class Setup(NamedTuple):
    """The checked options and the input files of a retrieval."""

    network: Network
    models: ModelRequest
    options: ReadOptions
    log: Log

    def described(self) -> dict[str, Any]:
        """Return the settings that are recorded in the output's provenance."""
        return self.network.met_options.described() | {"zhd": self.models.zhd, "tm": self.models.tm}


def set_up(delays: Paths, options: RetrievalOptions, output: PathLike | None = None) -> Setup:
    """Check the options, and find the input files. Files under `output` are not input."""
    models = ModelRequest(options.models, options.zhd, options.tm, options.constants)
    reading = ReadOptions.of(options.reading)
    log = Log()
    met_options = MetOptions(
        constants=models.constants,
        geoid=find_geoid(options.geoid),
        met_distance=options.met_distance,
        met_gap=options.met_gap,
        limits=Limits.of(options.limits),
        zhd_supplied=options.zhd == SUPPLIED,
    )
    listed = load_stations(options.stations, reading, log)
    network = Network(
        InputSet(delays, "delays", reading, log, output),
        InputSet(options.met, "met", reading, log, output),
        listed,
        reading,
        met_options,
    )
    if network.met.inputs:
        note_used("met_distance", "met_gap")
    return Setup(network, models, reading, log)
