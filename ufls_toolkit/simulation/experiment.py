"""One run as it is asked of the simulator, and as it comes back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.trajectory import Envelope, Trajectory
from ufls_toolkit.scenario.dynamics.protection import UnitRelay, transfer_relays
from ufls_toolkit.simulation.grid import Grid
from ufls_toolkit.simulation.system import System


@dataclass(frozen=True, eq=False)
class Shedding:
    """Blocks of load, one entry each, that relays open or that open by the clock."""

    load: Ints  # rows of the load table
    fraction: Floats
    mw: Floats
    threshold_hz: Floats
    pickup_s: Floats
    breaker_s: Floats
    undervoltage_block_pu: Floats | float = 0.0
    opens_s: Floats | None = None  # for a script: when each opens, whatever the frequency
    blocks: tuple[Block, ...] = ()  # for a trajectory's trips
    rate_hz_s: Floats | float = 0.0
    transfers: tuple[UnitRelay, ...] = ()  # the blocks' trips of units

    @classmethod
    def of(cls, grid: Grid, scheme: Scheme) -> Shedding:
        blocks = scheme.blocks
        try:
            load = np.array([grid.load_rows[block.bus, block.load_id] for block in blocks], dtype=np.int64)
        except KeyError as missing:
            name = "{}:{}".format(*missing.args[0])
            raise InputError(f"the settings name load {name}, which the case has not in service") from None
        return replace(cls.on_rows(load, scheme), transfers=transfer_relays(grid.case, scheme))

    @classmethod
    def on_rows(cls, load: Ints, scheme: Scheme) -> Shedding:
        """A scheme whose blocks are at these rows of the load table, and trip no unit."""
        blocks = scheme.blocks
        values = np.array([(b.fraction, b.mw, b.threshold_hz, b.pickup_s, b.breaker_s, b.rate_hz_s) for b in blocks])
        fraction, mw, threshold_hz, pickup_s, breaker_s, rate_hz_s = values.reshape(-1, 6).T
        block_pu = np.array(scheme.inhibits_pu)
        return cls(load, fraction, mw, threshold_hz, pickup_s, breaker_s, block_pu, None, blocks, rate_hz_s)

    @classmethod
    def scripted(cls, load: Ints, fraction: Floats, opens_s: Floats) -> Shedding:
        """No MW are counted for it."""
        none = np.zeros(len(load))
        return cls(load, fraction, none, none, none, none, opens_s=opens_s)


@dataclass(frozen=True, eq=False)
class Experiment:
    """An event with the settings that meet it."""

    system: System
    settings: Shedding

    @cached_property
    def shedding(self) -> Shedding:
        """The settings as they act under the event's errors: `DataErrors.scheme`, on arrays."""
        given, errors = self.settings, self.system.event.errors
        if errors is None:
            return given
        armed = np.bincount(given.load, given.fraction)[given.load]
        factor = np.minimum(errors.block_mw, 1 / np.maximum(armed, 1e-9))
        return replace(
            given,
            fraction=given.fraction * factor,
            mw=given.mw * factor,
            threshold_hz=given.threshold_hz + errors.threshold_hz,
            breaker_s=np.maximum(given.breaker_s, errors.breaker_s),
            blocks=errors.scheme(Scheme(given.blocks)).blocks,
        )


@dataclass(frozen=True)
class Keep:
    """What to keep of each run beside its envelope."""

    every: int = 0  # steps of the study between the samples of a trajectory; 0 keeps none
    flux_levels: tuple[float, ...] = ()  # of V/Hz, for the time above each
    snapshots_s: tuple[float, ...] = ()
    metered: tuple[int, ...] = ()  # rows of the buses whose frequency is kept at every sample
    strides: bool = False
    """Whether a step may span several ticks where all is quiet. Long steps damp a swing that grows from next to
    nothing, so they may guide a search, and must never give a verdict."""


@dataclass
class Snapshots:
    """The whole state now and then, just after any switching, for the adjoint and as a start for the optimiser."""

    time_s: list[float] = field(default_factory=list)
    states: list[Floats] = field(default_factory=list)
    signals: list[Floats] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The trajectory is there only if it was asked for."""

    experiment: Experiment
    envelope: Envelope
    opened_s: Floats  # when each block opened; infinite if it did not
    final_v: Floats  # of every bus
    trajectory: Trajectory | None = None
    snapshots: Snapshots = field(default_factory=Snapshots)
    metered_hz: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # [tick, bus] of the buses asked for
    steps: int = 0  # of the integration
    load_angle_deg: Floats = field(default_factory=lambda: np.zeros(0))  # the largest of each member's rotor
    undervoltage_s: Floats = field(default_factory=lambda: np.zeros(0))  # when each of the system's stages opened
    undervoltage_mw: float = 0.0  # what those add to the MW of the blocks that opened; the sum is the envelope's

    def until(self, time_s: float) -> Outcome:
        """Without the later snapshots."""
        kept, count = self.snapshots, int(np.searchsorted(self.snapshots.time_s, round(time_s, 6), "right"))
        return replace(self, snapshots=Snapshots(kept.time_s[:count], kept.states[:count], kept.signals[:count]))

    def connected(self, time_s: float = np.inf) -> Floats:
        """The share of each load that is still supplied just after a time."""
        system, shedding = self.experiment.system, self.experiment.shedding
        connected = np.ones(len(system.load_power))
        for relays, opened_s in ((shedding, self.opened_s), (system.undervoltage, self.undervoltage_s)):
            opened = np.isfinite(opened_s) & (opened_s <= time_s + 1e-9)
            connected -= np.bincount(relays.load, relays.fraction * opened, len(connected))
        return np.maximum(connected, 0.0)
