"""Reads the delays, meteorology and positions of a GNSS network, and plans its station-years."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.data.surface import surface_met_in, surface_met_of
from pwv.data.table import Table
from pwv.data.times import DAY
from pwv.data.zones import ZoneSource, is_utc
from pwv.engine.delays.extraction import Extraction
from pwv.engine.delays.station_years import StationYear, plan
from pwv.engine.runner import Runner
from pwv.engine.store.blocks import MARGIN
from pwv.engine.store.temporary import BlockStore, Store
from pwv.errors import DataError
from pwv.io.context.inputs import Input
from pwv.io.context.log import Log
from pwv.io.context.option_use import Usage
from pwv.io.context.options import ReadOptions
from pwv.io.parsing.document import Batch
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import DELAY_KINDS, InputSet, side_options
from pwv.option_names import option_name
from pwv.quality.clock_advice import InputFiles

LAUNCH_REACH = DAY  # s between a sounding's time and the epochs that it may pair with
_MET_KINDS = ("met", "soundings", "reanalysis", "climatology", "delays")


def _as_surface_met(batch: Batch) -> Batch:
    if batch.kind == "delays":
        return Batch("met", surface_met_in(batch.data))
    return Batch("met", surface_met_of(batch.data)) if batch.kind == "soundings" else batch


def _without_gradients(batch: Batch) -> Batch:
    """For a job whose results lack them, so that its store need not hold them."""
    return batch._replace(
        data={n: c for n, c in batch.data.items() if not n.startswith("gradient")}
    )


@dataclass(frozen=True)
class Network:
    """The input files and options of a run that processes GNSS delays."""

    delays: InputSet
    met: InputSet
    listed: Table  # the user's stations files
    options: ReadOptions
    met_options: MetOptions

    @property
    def inputs(self) -> list[Input]:
        return [*self.delays.inputs, *self.met.inputs]

    @property
    def _whole_years(self) -> ReadOptions:
        """Whole years with margins, which quality control needs whatever time span is asked for."""
        return self.options.widened(LAUNCH_REACH).in_whole_years().widened(MARGIN)

    def readings(self) -> list[tuple[Scan, str, InputSet]]:
        delays = Scan(DELAY_KINDS, self._whole_years), "delays", self.delays
        met = Scan(_MET_KINDS, side_options(self.options), _as_surface_met), "met", self.met
        return [delays, met] if self.met.inputs or self.met.log.problems else [delays]

    def with_zone_settled(self, runner: Runner, *others: InputSet) -> "Network":
        """A zone that is given for no file in particular is for the delays, unless another input
        takes it. A dataset does not do this, because its inputs change from run to run.
        """
        zone = self.options.timezone
        if not zone or is_utc(zone):
            return self
        if any(
            files.takes_zone(side_options(self.options), runner) for files in (self.met, *others)
        ):
            return self
        return replace(self, options=self.options.with_zone_for("delays"))

    def stage(self, store: Store, runner: Runner, *, with_gradients: bool) -> None:
        for scan, role, files in self.readings():
            if role == "delays" and not with_gradients:
                scan = replace(scan, transform=_without_gradients)
            store.add(scan, role, files.inputs, runner, files.log)
            files.finish()
        has_met = any(block.kind == "met" for block in store.blocks())
        if self.met.log.usage.kinds == {"delays"} and not has_met:
            raise DataError(
                f"found no surface meteorology: the files given with {option_name('met')} hold "
                "GNSS delays without a pressure or a temperature"
            )

    def stage_every_station(self, store: Store, runner: Runner) -> None:
        """Read the delays again, ignoring `only`. Their problems have already been reported."""
        scan = Scan(DELAY_KINDS, replace(self._whole_years, only=()))
        log = Log()
        store.add(scan, "delays", self.delays.inputs, runner, log)
        self.delays.log.usage.extend(log.usage)

    def options_with(self, zones: Mapping[int, ZoneSource]) -> MetOptions:
        """`met_options`, with what the reading has shown about the time zone of each input."""
        known = Usage(zones=dict(zones))
        return replace(
            self.met_options,
            files_in_utc=frozenset(known.files_with(ZoneSource.USER_UTC)),
            files_with_offsets=frozenset(known.files_with(ZoneSource.OFFSETS)),
        )

    def staged_options(self) -> MetOptions:
        return self.options_with(self.delays.log.usage.zones | self.met.log.usage.zones)

    @property
    def has_zone(self) -> bool:
        return bool(self.options.timezone or self.options.zones)

    def input_files(self, store: Store) -> InputFiles:
        of_met = self.met.log.usage.files_with(ZoneSource.ASSUMED)
        of_delays = self.delays.log.usage.files_with(ZoneSource.ASSUMED)
        taking_zone = () if self.options.timezone else of_met or of_delays
        return InputFiles(store.file_names(), store.roles, taking_zone, self.has_zone)

    def plan(self, store: BlockStore, margin: int = 0) -> tuple[list[StationYear], list[str]]:
        """The station-years within `margin` seconds of the time span, and any warnings."""
        return plan(store.blocks(), self.listed, self.met_options, self.options.widened(margin))

    def with_models(
        self, work: list[StationYear], store: BlockStore, runner: Runner
    ) -> list[StationYear]:
        """The station-years with the series of the weather models at their antennas."""
        reading = side_options(self.options)
        extraction = Extraction(work, self.met_options, reading, runner.threads, store.is_lasting)
        work = extraction.run(store.keep)
        self.met.report(extraction.problems, is_update=store.is_lasting)
        return work
