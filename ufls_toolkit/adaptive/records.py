"""What is kept of a period: plain numbers and text, which go over the wire and to disk alike."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from ufls_toolkit.design.start import Handover
from ufls_toolkit.model.notes import Condition, Note
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Study

EXCESS = 0.05
"""Settings are kept while they shed at most this share more than new ones would."""

Settings = dict[tuple[int, str, int], tuple[float, float, float, float]]


def settings_of(scheme: Scheme) -> Settings:
    """What the relays are told, by (bus, load id, stage). A block's MW follows the load and is no setting."""
    return {(b.bus, b.load_id, b.stage): (b.threshold_hz, b.pickup_s, b.breaker_s, b.fraction) for b in scheme.blocks}


@dataclass(frozen=True)
class Verdict:
    """Some settings at one operating point, over all disturbances: the most shed and the worst frequencies."""

    passed: bool = False
    reason: str = ""
    judge: str = ""  # empty when nothing could be simulated
    armed_mw: float | None = None
    shed_mw: float | None = None
    mean_shed_mw: float | None = None
    nadir_hz: float | None = None
    settling_hz: float | None = None
    backfeed_mw: float | None = None
    too_high: bool = False  # only upper limits are broken
    covered_imbalance: float | None = None  # of a planning study
    undecided: bool = False  # only numerical failures keep it from a pass
    conditional: bool = False  # only measures that are not yet accepted do
    obstructed: bool = False  # the case cannot be studied, and `reason` says why
    leans_on: tuple[Condition, ...] | None = None  # recorded from 0.3.0 on


@dataclass(frozen=True)
class Conditions:
    """The operating point."""

    load_mw: float | None = None
    der_mw: float | None = None
    net_load_mw: float | None = None
    inertia_mws: float | None = None
    backfeeding_buses: int | None = None
    lost_mw: float | None = None


@dataclass(frozen=True)
class PeriodStart:
    """The design that a period starts from: that of the period before it in its chain, or else the reference."""

    period: str  # empty for the base case
    digest: str
    is_reference: bool


@dataclass(frozen=True)
class Record:
    """One period. `scheme` holds the settings in its folder."""

    verdict: Verdict
    conditions: Conditions = Conditions()
    scheme: Scheme | None = None
    origin: Literal["designed", "last good", "none"] = "none"
    warnings: tuple[str, ...] = ()
    cost: float = 0.0  # of a design: the mean MW shed, with the study's weights and that of critical load
    digest: str = ""
    order: tuple[float, ...] = ()
    checksums: dict[str, str] = field(default_factory=dict)  # of its files, by name
    again: bool = False  # the failure was not the period's own, so the next run tries again
    cpu_s: float = 0.0
    start: PeriodStart | None = None  # version 0.1.0 did not record it
    in_force: str = ""  # the digest of the settings that the relays held before the period
    first_digest: str = ""  # its digest in version 0.1.0, if it was kept from there
    protects: bool = False  # under a planning study, settings that fail are still the best that the period has
    version: str = ""  # of the toolkit that made it; recorded from 0.3.0 on
    checked_by: str = ""  # the last later version that found it to hold

    @property
    def written_by(self) -> str:
        """The release that wrote its files."""
        return self.version or ("0.1.0" if self.start is None or self.first_digest else "0.2.0")

    @property
    def valid_for(self) -> str:
        """The last release whose corrections it is known to meet."""
        return self.checked_by or self.version or ("0.1.0" if self.start is None else "0.2.0")

    @property
    def commanded(self) -> bool:
        """Whether the relays are to hold its settings."""
        return self.verdict.passed or self.protects


@dataclass(frozen=True)
class PeriodResult:
    """A record with its files, and where the next design of the chain starts."""

    record: Record
    files: dict[str, bytes]
    handover: Handover | None = None
    started_from: Scheme | None = None


@dataclass(frozen=True)
class Reference:
    """The design at the base case, from which every chain starts, and the study with its disturbances fixed."""

    digest: str
    study: Study
    notes: tuple[Note, ...]
    limit_hz: float
    handover: Handover | None = None
    cpu_s: float = 0.0
    period: str = ""  # the snapshot that serves as the reference
    warnings: tuple[Note, ...] = ()
    version: str = ""  # of the toolkit; recorded from 0.3.0 on


@dataclass(frozen=True)
class Fixed:
    """The fixed scheme on one period."""

    digest: str
    verdict: Verdict
    cpu_s: float = 0.0
    valid_for: str = ""  # the last release that made it or found it to hold; recorded from 0.3.0 on
