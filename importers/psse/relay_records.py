"""The under-frequency load shedding relays that a dyr file already holds, as a scheme.

An LDS3 record's transfer trip is timed from the pickup of its first stage, as InterPSS does. A stage with a threshold
and a fraction of 0 counts too, which is the reading that helps the frequency least.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable

from ufls_toolkit.model.aliases import plain_records
from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.dyr import CHECK_EVERY_VALUE, DyrRecord
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.notes import Note, some
from ufls_toolkit.model.roles import SCOPES, sheds_on_frequency
from ufls_toolkit.model.scheme import OTHER_NOMINAL, Block, Scheme, TransferTrip
from ufls_toolkit.model.scopes import loads_in_scope, wildcard_notes
from ufls_toolkit.scenario.dynamics.protection import transferred_units

_REPLAYED = re.compile(f"(LDS[H3]|DLSH)({'|'.join(SCOPES)})")
_DLSH = (
    "No public source confirms DLSH's order of values. Its last three are read as rates in Hz/s: a stage picks up "
    "while the frequency is below its threshold and falls at least that fast. Check that for"
)
_SHUNTS = (
    "Shunts are shed with their load only by a study's [[shunt]] with with_load = true. The flag SC, which asks for "
    "that, is neither replayed nor written again for"
)
_LONGEST_BREAKER_S = 5.0  # a longer time is one in cycles or milliseconds
_LOWEST_THRESHOLD = 0.85  # of nominal: 51 Hz of 60, and so above every threshold of a 50 Hz scheme
_LENGTHS = {"LDSH": 10, "DLSH": 13, "LDS3": 24}

_Stage = tuple[int, float, float, float, float, float]  # number, threshold_hz, pickup_s, breaker_s, fraction, rate_hz_s


def is_relay(record: DyrRecord) -> bool:
    """Whether this is an LDSH, LDS3 or DLSH record, of any scope."""
    return bool(_REPLAYED.fullmatch(record.model))


def threshold_error(threshold_hz: float, nominal_hz: float) -> str:
    """Why a relay with this threshold would shed in the steady state, or never; empty when it is sound."""
    if _LOWEST_THRESHOLD * nominal_hz <= threshold_hz < nominal_hz:
        return ""
    return f"a threshold of {threshold_hz:g} Hz does not fit the case's {nominal_hz:g} Hz. {OTHER_NOMINAL}"


def setting_error(
    threshold_hz: float, pickup_s: float, breaker_s: float, fraction: float, rate_hz_s: float, nominal_hz: float
) -> str:
    """Why no relay can have this setting on this grid; empty when it is sound."""
    if problem := threshold_error(threshold_hz, nominal_hz):
        return problem
    if not 0 <= fraction <= 1:
        return f"the fraction {fraction:g} is not between 0 and 1 (write 0.2 for 20 %)"
    if not (0 <= pickup_s <= 3600 and 0 <= breaker_s <= _LONGEST_BREAKER_S):
        return f"a pickup time of {pickup_s:g} s with a breaker time of {breaker_s:g} s is not plausible (in seconds?)"
    if not 0 <= rate_hz_s <= 20:
        return f"a rate of fall of {rate_hz_s:g} Hz/s is not plausible; write it as a positive number"
    return ""


def scheme_from_dyr(case: Case) -> tuple[Scheme, tuple[Note, ...]]:
    """The blocks that the case's relay records arm. A load takes one record."""
    records = [(record, record.model[4:]) for record in plain_records(case.dyr) if is_relay(record)]
    names, ids, demand_mw = labels(case.loads), case.loads["id"].tolist(), case.gross_demand().real
    found: dict[str, list[str]] = defaultdict(list)
    relay_of: dict[int, tuple[list[_Stage], TransferTrip | None]] = {}
    for record, rows in loads_in_scope(case, records):
        name = record.citation
        if not rows:
            found["These relay records match no load in service and are left out"].append(name)
            continue
        stages, transfer = _stages(record, case.frequency_hz), _transfer(record)
        if record.model.startswith("DLSH"):
            found[_DLSH].append(name)
        if transfer and not transferred_units(case, transfer):
            found["These transfer trips name no unit in service, and trip none"].append(f"{transfer} in {name}")
        if record.model.startswith("LDS3") and record.values[2]:
            found[_SHUNTS].append(name)
        for row in rows:
            if row in relay_of:
                found["Of several relay records for one load the narrowest, or else the later, is used"].append(
                    names[row]
                )
            relay_of[row] = stages, transfer
    blocks = []
    for row, (stages, transfer) in relay_of.items():
        if demand_mw[row] < 0:
            found["The relays on these negative loads are left out, though tripping them loses infeed"].append(
                names[row]
            )
            stages = [(*stage[:4], 0.0, stage[5]) for stage in stages]
        left = 1.0
        for number, threshold_hz, pickup_s, breaker_s, asked, rate_hz_s in stages:
            fraction = min(asked, round(left, 12))
            left -= fraction
            if fraction < asked - 1e-9:
                found["The last fractions are cut so that they add up to 1 at"].append(names[row])
            if fraction > 0 or transfer:
                bus, mw = int(case.loads["bus"].iat[row]), fraction * float(demand_mw[row])
                setting = threshold_hz, pickup_s, breaker_s, fraction
                blocks.append(Block(bus, ids[row], number, *setting, mw, rate_hz_s, transfer=transfer))
    for record in _not_replayed(case.dyr):
        found["These load shedding relay models cannot be replayed and are left out"].append(record.citation)
    listed = {text: tuple(dict.fromkeys(items)) for text, items in found.items()}
    notes = tuple(Note(f"{text}: {some(names)}.", True, names if names[6:] else ()) for text, names in listed.items())
    return Scheme(tuple(sorted(blocks))), notes + wildcard_notes(case, (record for record, _ in records))


def replaced_notes(records: Iterable[DyrRecord], by: str) -> tuple[Note, ...]:
    """The warning that a dyr's own relays do not act."""
    relays = [record for record in plain_records(records) if sheds_on_frequency(record)]
    names = tuple(record.citation for record in relays)
    text = f"The dyr's {len(names)} load-shedding relay records are replaced by {by}: {some(names, 3)}."
    notes = [Note(text, True, names if len(names) > 3 else ())] if names else []
    if tripping := tuple(record.citation for record in relays if _has_transfer(record)):
        text = (
            f"Of those, some also trip a unit: {some(tripping, 3)}. Their transfer trips go with them, here and in "
            "complete.dyr. If one is to stay in service, give it as a FRQTPAT record and run the study again."
        )
        notes.append(Note(text, True, tripping if tripping[3:] else ()))
    return tuple(notes)


def no_relays(records: Iterable[DyrRecord]) -> str:
    """Why these records hold nothing to replay."""
    if others := [record.citation for record in _not_replayed(records)]:
        return (
            f"has only load-shedding relays that cannot be replayed, {some(others, 3)}; LDSH, LDS3 and DLSH records can"
        )
    return "has no load-shedding relay records (LDSH, LDS3 or DLSH) to replay"


def _not_replayed(records: Iterable[DyrRecord]) -> list[DyrRecord]:
    return [record for record in plain_records(records) if sheds_on_frequency(record) and not is_relay(record)]


def _refusal(record: DyrRecord, cause: str) -> InputError:
    return InputError(f"{record.model} {record.bus}:{record.id}: {cause}", record.path, record.line)


def _has_transfer(record: DyrRecord) -> bool:
    return record.model.startswith("LDS3") and bool(record.values and record.values[0])


def _transfer(record: DyrRecord) -> TransferTrip | None:
    """From GBUS, GID and Ttb of a record of the right length."""
    if not _has_transfer(record):
        return None
    bus, id_, breaker_s = record.values[0], record.values[1], float(record.values[-1])
    if isinstance(bus, str) or bus < 0 or not float(bus).is_integer():
        raise _refusal(record, f"GBUS is {bus!r}; it is the number of the bus whose unit the relay trips, or 0")
    if not 0 <= breaker_s <= _LONGEST_BREAKER_S:
        raise _refusal(record, f"a transfer trip's breaker time of {breaker_s:g} s is not plausible (in seconds?)")
    return TransferTrip(int(bus), id_.strip().upper() if isinstance(id_, str) else f"{id_:g}", breaker_s)


def _stages(record: DyrRecord, nominal_hz: float) -> list[_Stage]:
    """Those that act: a stage that sheds nothing may still trip a unit."""
    expected, three_stage = _LENGTHS[record.model[:4]], not record.model.startswith("LDS3")
    if record.header_fault:
        raise _refusal(record, record.header_fault)
    if len(record.values) != expected:
        raise _refusal(record, f"the record has {len(record.values)} values, not {expected}. {CHECK_EVERY_VALUE}")
    values = []
    for value in record.values if three_stage else record.values[3:]:
        if isinstance(value, str) or not math.isfinite(value):
            raise _refusal(record, f"{value!r} is not a number")
        values.append(value)
    if three_stage:
        rates = [abs(rate) for rate in values[10:]] or [0.0] * 3
        stages = [(k + 1, values[3 * k], values[3 * k + 1], values[9], values[3 * k + 2], rates[k]) for k in range(3)]
    else:
        stages = [
            (k + 1, values[4 * k], values[4 * k + 1], values[4 * k + 2], values[4 * k + 3], 0.0) for k in range(5)
        ]
    armed = [stage for stage in stages if stage[1] and (stage[4] or _has_transfer(record))]
    for stage in armed:
        if problem := setting_error(*stage[1:], nominal_hz):
            raise _refusal(record, problem)
    return armed
