"""The changes of a programme, in the order in which crews would visit them."""

from __future__ import annotations

from typing import Literal, NamedTuple

from ufls_toolkit.model.feeders import UNARMED
from ufls_toolkit.model.programme import Programme

FOR_THE_TABLE, FOR_THE_PROOF = "the table", "the dynamic proof"


class Change(NamedTuple):
    """A stage is None for a feeder that is not armed. The settings are those of the new stage."""

    owner: str
    substation: str
    feeder: str
    bus: int
    load_id: str
    action: Literal["arm", "disarm", "move"]
    from_stage: int | None
    to_stage: int | None
    threshold_hz: float | None
    pickup_s: float | None
    mw: float
    reason: str


def work_list(programme: Programme) -> list[Change]:
    """By owner, substation and feeder."""
    staging, for_the_proof, changes = programme.staging, set(programme.for_the_proof), []
    feeders = staging.feeders
    for k in programme.changed.tolist():
        old, new = int(programme.before.stages[k]) if programme.before else UNARMED, int(staging.stages[k])
        row = None if new == UNARMED else staging.rows[new - 1]
        changes.append(
            Change(
                owner=feeders.owner[k],
                substation=feeders.substation[k],
                feeder=feeders.names[k],
                bus=int(feeders.bus[k]),
                load_id=feeders.load_id[k],
                action="arm" if old == UNARMED else "disarm" if new == UNARMED else "move",
                from_stage=None if old == UNARMED else old,
                to_stage=None if new == UNARMED else new,
                threshold_hz=row.threshold_hz if row else None,
                pickup_s=row.pickup_s if row else None,
                mw=float(feeders.mw[k]),
                reason=FOR_THE_PROOF if k in for_the_proof else FOR_THE_TABLE,
            )
        )
    return sorted(changes, key=lambda change: (change.owner, change.substation, change.feeder))
