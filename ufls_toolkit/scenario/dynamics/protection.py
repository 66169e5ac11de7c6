"""The protection of generating units: FRQTPAT and VTGTPAT trip a unit, FRQDCAT and VTGDCAT disconnect its bus."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ufls_toolkit.devices.inverters.dera1 import DERA1
from ufls_toolkit.devices.units import Generator
from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.dyr import CHECK_EVERY_VALUE, DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.measure import SLIPPING_SHARE
from ufls_toolkit.model.roles import UNIT_RELAYS, Role
from ufls_toolkit.model.scheme import EVERY_UNIT, Scheme, TransferTrip

_NEVER = 999.0
_ROUNDING = 1e-9  # so that a unit of just the allowed share trips in both simulators


@dataclass(frozen=True)
class UnitRelay:
    """The bus row that it watches and the members of the equipment that it trips. With none it is idle."""

    watched: int
    units: tuple[int, ...]
    low: float  # Hz, or pu of voltage
    high: float
    pickup_s: float
    breaker_s: float
    on_voltage: bool = False
    block_pu: float = 0.0  # it does not pick up below this voltage
    known: bool = True  # whether the case has its buses and units, in service or not
    record: DyrRecord | None = field(default=None, compare=False)


def unit_relay(case: Case, record: DyrRecord) -> UnitRelay:
    """Read a plain record of one of UNIT_RELAYS."""
    # The older, wrapped form has three more integers, all for PSS/E's own use, before the settings.
    fields = (record.id, *record.values) if record.model.endswith("T") else (*record.values[:3], *record.values[6:])
    on_voltage = record.model.startswith("VTG")
    if record.header_fault:
        raise InputError(f"{record.model} cannot be trusted: {record.header_fault}", record.path, record.line)
    try:
        watched, bus, id_, *settings = fields
        low, high, pickup_s, breaker_s = map(float, settings)
        watched_bus, unit_bus = int(float(watched)), int(float(bus))
    except (ValueError, OverflowError):
        limits = "voltages" if on_voltage else "frequencies"
        cause = f"{record.model} needs two buses, a unit id, two {limits} and two times. {CHECK_EVERY_VALUE}"
        raise InputError(cause, record.path, record.line) from None
    units = case.generators
    chosen = units["bus"] == unit_bus
    if record.model[3:].startswith("TPA"):
        chosen &= units["id"] == (id_.strip().upper() if isinstance(id_, str) else f"{id_:g}")
    row = int(case.rows_of([watched_bus])[0])
    rows = tuple(np.flatnonzero(chosen & units["in_service"]).tolist()) if row >= 0 else ()
    known = row >= 0 and bool(chosen.any())
    return UnitRelay(row, rows, low, high, pickup_s, breaker_s, on_voltage, known=known, record=record)


def unit_relays(case: Case) -> list[UnitRelay]:
    """Those of a case that have a unit to trip."""
    relays = (unit_relay(case, record) for record in plain_records(case.dyr) if record.model in UNIT_RELAYS)
    return [relay for relay in relays if relay.units]


def der_relays(member: Generator, number: int, bus: int) -> Iterator[UnitRelay]:
    """The trips in whole of a DERA1. A limit of zero is none."""
    der, record = member.devices[Role.CONVERTER].model, member.records[Role.CONVERTER]
    assert isinstance(der, DERA1)
    relay = partial(UnitRelay, bus, (number,), breaker_s=0.0, record=record)
    if der.Ftripflag:
        yield relay(der.fl, _NEVER, der.tfl, block_pu=der.Vpr)
        yield relay(0.0, der.fh or _NEVER, der.tfh, block_pu=der.Vpr)
    if der.Vtripflag:
        yield relay(der.vl0, _NEVER, der.tvl0, on_voltage=True)
        yield relay(0.0, der.vh0 or _NEVER, der.tvh0, on_voltage=True)


def slip_tripping_mva(running_mva: float) -> float:
    """The most that the measure of slip tripping may take, with this much running after the event."""
    return SLIPPING_SHARE * running_mva * (1 + _ROUNDING)


def transferred_units(case: Case, transfer: TransferTrip) -> tuple[int, ...]:
    """The rows of the units in service that a transfer trip opens."""
    units = case.generators
    named = (units["bus"] == transfer.bus) & ((units["id"] == transfer.unit_id) | (transfer.unit_id == EVERY_UNIT))
    return tuple(np.flatnonzero(named & units["in_service"]).tolist())


def transfer_relays(case: Case, scheme: Scheme) -> tuple[UnitRelay, ...]:
    """A scheme's transfer trips. Each picks up with its block, on the bus of that block's load."""
    return tuple(
        UnitRelay(
            int(case.rows_of([block.bus])[0]),
            units,
            block.threshold_hz,
            _NEVER,
            block.pickup_s,
            block.transfer.breaker_s,
            block_pu=inhibit_pu,
        )
        for block, inhibit_pu in zip(scheme.blocks, scheme.inhibits_pu, strict=True)
        if block.transfer and (units := transferred_units(case, block.transfer))
    )
