"""Protection whose band does not fit the steady state. Its trips would be blamed on the disturbance."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.scheme import OTHER_NOMINAL
from ufls_toolkit.model.trajectory import COLLAPSE_DEVIATION
from ufls_toolkit.scenario.dynamics.protection import UnitRelay

_OTHER_NOMINAL_HZ = {50.0: 60.0, 60.0: 50.0}
_PICKED_UP = "These relays pick up at the initial voltage, and so trip whatever the disturbance"
_FOR_OTHER_GRID = "These relays have a limit that suits a {:g} Hz grid, and is never reached in a study at {:g} Hz"


def check_bands(case: Case, relays: Iterable[UnitRelay]) -> None:
    """Refuse a record whose relay picks up in the steady state, and at nominal frequency and voltage as well."""
    for relay in relays:
        if (record := relay.record) and (problem := _problem(case, relay)):
            raise InputError(f"{record.model} {problem}", record.path, record.line)


def _problem(case: Case, relay: UnitRelay) -> str:
    if min(relay.pickup_s, relay.breaker_s) < 0:
        return "has a negative pickup or breaker time"
    nominal = 1.0 if relay.on_voltage else case.frequency_hz
    if relay.low < nominal < relay.high or (relay.on_voltage and not _starts_picked_up(case, relay)):
        return ""
    limit = f"below {relay.low:g}" if relay.low >= nominal else f"above {relay.high:g}"
    if relay.on_voltage:
        return f"trips {limit} pu, and so in the steady state. Its limits are in pu, on either side of 1, the low first"
    return (
        f"trips {limit} Hz, and so in the steady state. Its limits are in Hz, on either side of {nominal:g} Hz, the "
        f"low first. {OTHER_NOMINAL}"
    )


def _starts_picked_up(case: Case, relay: UnitRelay) -> bool:
    return relay.on_voltage and not relay.low <= case.buses["vm_pu"].iat[relay.watched] <= relay.high


def band_notes(case: Case, relays: Iterable[UnitRelay], members: Sequence[str]) -> tuple[Note, ...]:
    """Warnings of relays that may be meant as they are. `members` names the equipment."""
    found: dict[str, dict[str, None]] = defaultdict(dict)
    other_hz = _OTHER_NOMINAL_HZ.get(case.frequency_hz)
    for relay in relays:
        name = relay.record.citation if relay.record else f"that of {members[relay.units[0]]}"
        if _starts_picked_up(case, relay):
            bus = case.buses.iloc[relay.watched]
            found[_PICKED_UP][f"{name} at {bus['vm_pu']:.3f} pu on bus {bus['bus']}"] = None
        elif other_hz and not relay.on_voltage and _suits(relay, other_hz):
            found[_FOR_OTHER_GRID.format(other_hz, case.frequency_hz)][name] = None
    return tuple(
        Note(f"{text}: {some(names, 3)}.", True, tuple(names) if len(names) > 3 else ())
        for text, names in found.items()
    )


def _suits(relay: UnitRelay, nominal_hz: float) -> bool:
    """Whether a run at this nominal frequency could reach one of its limits before it collapses."""
    return any(0 < gap < COLLAPSE_DEVIATION * nominal_hz for gap in (nominal_hz - relay.low, relay.high - nominal_hz))
