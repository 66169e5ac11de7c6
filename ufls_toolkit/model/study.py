"""Everything a user can set, validated once. A study file is this model in TOML."""

from __future__ import annotations

from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ufls_toolkit.model.criteria import BUILT_IN, LONG_RUN_S, Criteria, Curve
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.island import Island as Island
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.scheme import LDSH_STAGES
from ufls_toolkit.model.section import Factor, Gain, Hertz, Names, NonNegative, Positive, Section, Share
from ufls_toolkit.model.stages import Relay as Relay
from ufls_toolkit.model.stages import Stage as Stage

MOST_STAGES = 5
"""What one LDS3BL record can hold."""

MOST_FEEDER_STAGES = 15

_LONGEST_RUN_S = 600.0
_ROUNDING = 1e-9  # of a sum of shares

Method = Literal["auto", "collocation", "direct"]
Engine = Literal["gekko", "casadi"]
Form = Literal["compact", "stepwise", "published"]
Models = Literal["dyr", "classical"]


class EntryError(ValueError):
    """A mistake that only the whole study shows, with the entry of a repeated table that is to blame."""

    def __init__(self, cause: str, table: str, index: int, key: str) -> None:
        super().__init__(cause)
        self.place = (table, index, key)


class Disturbance(Section):
    """One event. Its parts happen together."""

    name: str = ""
    trip: Names = ""  # BUS[:ID],...
    open: Names = ""  # FROM-TO[:CKT],...
    imports: Names = ""  # BUS[:ID],... of DC terminals or negative loads
    island_areas: tuple[int, ...] = ()  # opens every tie of these areas and studies them alone
    island_bus: int | None = None  # with `open`: studies only the side that holds this bus
    deficit: float = Field(default=0.0, ge=0, le=0.9)  # every unit loses this share of its output, rating and inertia

    @property
    def empty(self) -> bool:
        return not (f"{self.trip}{self.open}{self.imports}".strip(",; \t") or self.island_areas or self.deficit)

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if self.empty:
            raise ValueError("this is no disturbance: it needs one of trip, open, imports, island_areas or deficit")
        return self


class Generated(Section):
    """Unit losses that the toolkit picks itself."""

    count: int = Field(default=0, ge=0, le=200)
    least_percent: float = Field(default=5.0, gt=0, lt=100)
    most_percent: float = Field(default=25.0, gt=0, lt=100)
    seed: int = Field(default=1, ge=0)
    between: int = Field(default=12, ge=0, le=200)  # further losses on which a scheme for several disturbances is tried

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.least_percent > self.most_percent:
            raise ValueError("least_percent is above most_percent")
        return self


class Planning(Section):
    """The planning study: a family of losses, errors in the data, and the test on fresh draws of both. A pair is the
    range from which an error is drawn."""

    imbalance: float = Field(default=0.25, gt=0, le=0.6)  # the largest loss, as a share of load
    inertia: tuple[Factor, Factor] = (0.9, 1.1)
    constant_power: tuple[Share, Share] = (0.0, 0.3)
    block_mw: tuple[Factor, Factor] = (0.9, 1.1)
    breaker_s: tuple[Share, Share] = (0.05, 0.10)
    threshold_hz: float = Field(default=0.01, ge=0, le=0.2)  # either way
    unresponsive: tuple[Share, Share] = (0.0, 0.2)
    least_voltage_pu: float = Field(default=0.85, ge=0, lt=1)  # of a load bus at the end of a run
    draws: int = Field(default=300, ge=10, le=20_000)
    pass_share: float = Field(default=0.99, ge=0.5, le=1)
    replays: int = Field(default=8, ge=1, le=200)
    seed: int = Field(default=1, ge=0)
    count_losses: bool = True  # the imbalance is (load - generation) / load; if false, the MW lost over the load

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for key, value in self:
            if isinstance(value, tuple) and value[0] > value[1]:
                raise ValueError(f"{key} is a range, so its lower end comes first")
        return self


class Limits(Section):
    """Built-in criteria by name, and the user's changes to them, in the case's own Hz."""

    name: str = "paper"
    nadir_hz: Hertz | None = None
    settling_min_hz: Hertz | None = None
    settling_max_hz: Hertz | None = None
    lower_curve: tuple[tuple[NonNegative, Hertz], ...] = ()
    upper_curve: tuple[tuple[NonNegative, Hertz], ...] = ()
    log_time: bool = False
    volts_per_hz: tuple[tuple[Positive, NonNegative], ...] | None = None
    duration_s: Annotated[float, Field(ge=1, le=_LONGEST_RUN_S)] | None = None
    margin_hz: float = Field(default=0.0, ge=0, le=1)
    volts_per_hz_above_mva: tuple[NonNegative, NonNegative] | None = None  # of a unit, and of a plant

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.name.lower() not in BUILT_IN:
            raise ValueError(f"unknown criteria {self.name!r}; choose from {', '.join(BUILT_IN)}")
        for curve in (self.lower_curve, self.upper_curve):
            times = [t for t, _ in curve]
            if times != sorted(set(times)):
                raise ValueError("the times of a curve must rise")
        return self

    def resolve(self, nominal_hz: float) -> Criteria:
        """The criteria for a grid of this nominal frequency, tightened by the safety margin."""
        base = BUILT_IN[self.name.lower()].scaled(nominal_hz / 60.0)
        lower = Curve(self.lower_curve, self.log_time) if self.lower_curve else base.lower
        if self.nadir_hz is not None:
            lower = Curve(((0.0, self.nadir_hz),))
        upper = Curve(self.upper_curve, self.log_time) if self.upper_curve else base.upper

        def moved(curve: Curve, by_hz: float) -> Curve:
            return replace(curve, points=tuple((t, hz + by_hz) for t, hz in curve.points))

        changed = self.model_dump(exclude_defaults=True).keys() - {"name"}
        criteria = replace(
            base,
            name=f"{base.name}, with own {' and '.join(sorted(changed))}" if changed else base.name,
            lower=moved(lower, self.margin_hz),
            upper=upper and moved(upper, -self.margin_hz),
            settling_min_hz=(self.settling_min_hz or base.settling_min_hz) + self.margin_hz,
            settling_max_hz=(self.settling_max_hz or base.settling_max_hz) - self.margin_hz,
            volts_per_hz=base.volts_per_hz if self.volts_per_hz is None else self.volts_per_hz,
            volts_per_hz_above_mva=self.volts_per_hz_above_mva or base.volts_per_hz_above_mva,
            duration_s=self.duration_s or base.duration_s,
        )
        if self.duration_s is None and (needed := [seconds for _, seconds in criteria.unreached()]):
            criteria = replace(criteria, duration_s=min(max(LONG_RUN_S, *needed), _LONGEST_RUN_S))
        floors = [criteria.settling_min_hz, *(hz for _, hz in criteria.lower.points)]
        ceilings = [criteria.settling_max_hz, *(hz for _, hz in (criteria.upper.points if criteria.upper else ()))]
        if not max(floors) < nominal_hz < min(ceilings):
            raise InputError(
                f"the frequency limits ({max(floors):g} to {min(ceilings):g} Hz at their tightest) must lie on "
                f"either side of the case's {nominal_hz:g} Hz"
            )
        return criteria


class LoadRule(Section):
    """What differs for some loads. Of two rules for one load the later wins."""

    loads: Names  # BUS[:ID],...
    protected: bool | None = None
    weight: Positive | None = None  # cost of one MW here, against 1 elsewhere
    fractions: tuple[Share, ...] | None = None

    @model_validator(mode="after")
    def _at_most_whole(self) -> Self:
        if sum(self.fractions or ()) > 1 + 1e-9:
            raise ValueError(f"the fractions of {self.loads} add up to more than 1")
        return self


class Quota(Section):
    """Least and most armed MW in one area, zone or owner."""

    area: int | None = None
    zone: int | None = None
    owner: int | None = None
    min_mw: NonNegative = 0.0
    max_mw: NonNegative | None = None

    @model_validator(mode="after")
    def _one_group(self) -> Self:
        if [self.area, self.zone, self.owner].count(None) != 2:
            raise ValueError("a quota names exactly one of area, zone and owner")
        if self.max_mw is not None and self.min_mw > self.max_mw:
            raise ValueError("min_mw is above max_mw")
        return self

    @property
    def group(self) -> tuple[str, int]:
        """The column of the load table and its value."""
        return next((key, value) for key in ("area", "zone", "owner") if (value := getattr(self, key)) is not None)


class Inverter(Section):
    """Units to be swapped for the paper's droop inverters. Per-unit values are on each unit's MBASE."""

    units: Names
    kind: Literal["grid-following", "grid-forming"]
    droop: float = Field(default=0.05, ge=0.005, le=1)
    voltage_droop: float = Field(default=0.05, ge=0.005, le=1)
    filter_s: float = Field(default=0.05, ge=0.01, le=2)
    reactance_pu: float = Field(default=0.15, ge=0.02, le=1)  # grid-forming only
    p_max_pu: Positive = 1.0
    p_min_pu: float = 0.0


class Der(Section):
    """Distributed generation put behind some loads, as a share of each one's gross demand; above 1 it backfeeds."""

    loads: Names
    share: NonNegative


class ShuntRule(Section):
    """Shunts that are switched off in a run."""

    shunts: Names = ""  # BUS[:ID],...; by default every switched capacitor
    with_load: bool = False  # each loses the share that the load at its bus does
    overvoltage_pu: Annotated[float, Field(gt=1, le=2)] | None = None
    pickup_s: float = Field(default=1.0, ge=0, le=600)
    breaker_s: float = Field(default=0.05, ge=0, le=5)

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.with_load and self.overvoltage_pu is None:
            raise ValueError("a shunt needs overvoltage_pu or with_load = true to be switched off")
        return self


class OperatingPoint(Section):
    """Another case that the same scheme must hold in. A study file's paths are relative to that file."""

    case: str = Field(min_length=1)
    dyr: str = ""  # default: the dynamic data of the command's own case
    name: str = ""  # default: that of its file

    @property
    def label(self) -> str:
        """Its name, or else that of its file with no folder and no extension."""
        return self.name.strip() or PureWindowsPath(self.case).stem  # which takes either kind of slash


class Feeders(Section):
    """The files of a utility's feeders. With them the design gives each feeder a stage, not each load its blocks."""

    table: str = Field(min_length=1)
    load: str = ""  # each feeder's MW through a year; net MW if there is no file of generation
    generation: str = ""
    timezone: str = ""  # of times that give no offset, such as Europe/Dublin
    date_order: Literal["", "dmy", "mdy", "ymd"] = ""  # where the dates themselves do not tell

    @model_validator(mode="after")
    def _generation_beside_load(self) -> Self:
        if self.generation and not self.load:
            raise ValueError("a file of generation needs the file of load too")
        return self


class Simulation(Section):
    """How both simulators run. The load triples are the shares of constant impedance, current and power."""

    models: Models = "dyr"
    event_s: float = Field(default=1.0, ge=0.1, le=10)
    step_s: float = Field(default=0.01, ge=0.001, le=0.01)
    load_p: tuple[Share, Share, Share] = (0.0, 1.0, 0.0)
    load_q: tuple[Share, Share, Share] = (1.0, 0.0, 0.0)
    load_frequency: tuple[Gain, Gain] = (0.0, 0.0)  # % more P, and Q, for each % of frequency, of loads that draw power
    torque: Literal["power", "psse"] | None = None  # default: "psse" against PSS/E's output, else "power"
    slip_allowance_mva: NonNegative = 0.0  # units up to this rating in all may lose synchronism without failing a run
    baseload: bool = True  # obey the BASLOD flags of a raw file
    hold_to_pmax: bool = False  # no governor goes above the case's maximum output; a planning study's default is true
    under_excitation_limit: bool = False  # a typical limiter for each regulated machine that has none
    frequency_hz: Hertz | None = None  # for a case whose format does not state it

    @model_validator(mode="after")
    def _whole_loads(self) -> Self:
        if abs(sum(self.load_p) - 1) > 1e-6 or abs(sum(self.load_q) - 1) > 1e-6:
            raise ValueError("the three shares of load_p, and of load_q, must add up to 1")
        return self


class Solver(Section):
    """How the scheme is searched for."""

    method: Method = "auto"
    engine: Engine | None = None  # default: GEKKO where it has IPOPT
    form: Form = "compact"
    step_s: Annotated[float, Field(ge=0.02, le=1)] | None = None  # of the published and stepwise meshes
    stage_delay_s: NonNegative = 0.3
    max_epochs: int = Field(default=12, ge=2, le=200)
    replay: bool = True
    max_replays: int = Field(default=6, ge=1, le=50)
    compare: bool = True  # with other schemes, and with the least that each loss needs alone
    time_limit_s: Positive | None = None


PLANNING: dict[str, Any] = {
    "planning": {},
    "criteria": {"name": "prc-006"},
    "stage": [
        *({"fraction": fraction} for fraction in (0.1, 0.1, 0.15, 0.2)),
        {"fraction": 0.1, "pickup_s": 5.0, "longest_pickup_s": 50.0},
    ],
}
"""What `extends = "planning"` puts beneath a study."""


class Study(Section):
    """A whole study. Every field has a default, so `Study()` is the paper's set-up."""

    format_version: Literal[1] = 1
    extends: Literal["planning"] | None = None
    disturbance: tuple[Disturbance, ...] = ()
    generate: Generated = Generated()
    criteria: Limits = Limits()
    relay: Relay = Relay()
    stage: tuple[Stage, ...] = (Stage(fraction=0.2), Stage(fraction=0.2), Stage(fraction=0.6, critical=True))
    load: tuple[LoadRule, ...] = ()
    quota: tuple[Quota, ...] = ()
    inverter: tuple[Inverter, ...] = ()
    der: tuple[Der, ...] = ()
    simulation: Simulation = Simulation()
    solver: Solver = Solver()
    planning: Planning | None = None
    shunt: tuple[ShuntRule, ...] = ()
    measure: tuple[Measure, ...] = ()
    operating_point: tuple[OperatingPoint, ...] = ()
    feeders: Feeders | None = None
    island: tuple[Island, ...] = ()
    caveat: str = ""  # what a reader of the result must know about the study's figures; it changes no result

    @model_validator(mode="before")
    @classmethod
    def _held_in_planning(cls, given: Any) -> Any:
        if not isinstance(given, dict) or (given.get("planning") is None and given.get("extends") != "planning"):
            return given
        own = given.get("simulation") or {}
        own = own.model_dump(exclude_unset=True) if isinstance(own, Simulation) else own
        return given | {"simulation": {"hold_to_pmax": True} | own if isinstance(own, dict) else own}

    @model_validator(mode="before")
    @classmethod
    def _extended(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("extends") != "planning":
            return given
        values = PLANNING | {key: value for key, value in given.items() if value is not None}
        limits = values["criteria"]
        if isinstance(limits, Limits):
            limits = limits.model_dump(exclude_unset=True)
        return values | {"criteria": PLANNING["criteria"] | limits if isinstance(limits, dict) else limits}

    @field_validator("measure")
    @classmethod
    def _each_once(cls, measures: tuple[Measure, ...]) -> tuple[Measure, ...]:
        """Of two equal ones the later stays, since for one place the later measure wins."""
        return tuple(dict.fromkeys(measures[::-1]))[::-1]

    @property
    def has_table(self) -> bool:
        """Whether every stage is a row of a regional table."""
        return all(stage.least_share for stage in self.stage)

    def resolved_criteria(self, nominal_hz: float) -> Criteria:
        """The limits in force. A planning study runs for a minute, whatever its criteria's own length."""
        criteria = self.criteria.resolve(nominal_hz)
        if self.planning is None:
            return criteria
        duration_s = self.criteria.duration_s or max(criteria.duration_s, LONG_RUN_S)
        return replace(criteria, duration_s=duration_s, least_voltage_pu=self.planning.least_voltage_pu)

    @model_validator(mode="after")
    def _stages_fit(self) -> Self:
        if not 1 <= len(self.stage) <= (MOST_FEEDER_STAGES if self.has_table else MOST_STAGES):
            most = f"{MOST_STAGES} stages, or as a table for [feeders] up to {MOST_FEEDER_STAGES}"
            raise ValueError(f"a study has 1 to {most}, not {len(self.stage)}")
        if self.relay.rates_hz_s and len(self.stage) > LDSH_STAGES:
            raise ValueError(
                f"with rates_hz_s a study has at most {LDSH_STAGES} stages, which is what PSS/E's DLSH record holds"
            )
        if sum(stage.fraction for stage in self.stage) > 1 + 1e-9:
            raise ValueError("the fractions of the stages add up to more than 1")
        for number, stage in enumerate(self.stage, start=1):
            if (pickup_s := stage.shortest_pickup_s(self.relay)) < self.relay.min_pickup_s:
                raise ValueError(
                    f"stage {number} has a pickup_s of {pickup_s:g}, below min_pickup_s = {self.relay.min_pickup_s:g}"
                )
            if (delay_s := stage.longest_delay_s(self.relay)) > stage.allowed_delay_s(self.relay) + 1e-9:
                raise ValueError(
                    f"stage {number} takes {delay_s:g} s with its breaker, above its max_delay_s = {stage.max_delay_s}"
                )
        for rule in self.load:
            if len(rule.fractions or ()) > len(self.stage):
                raise ValueError(f"{rule.loads} has more fractions than the study's {len(self.stage)} stages")
        return self

    @model_validator(mode="after")
    def _bands_can_be_kept(self) -> Self:
        """A row's least total includes those of the rows above, so none of them can exceed its most either."""
        for index, row in enumerate(self.stage):
            least = sum(stage.least_share for stage in self.stage if stage.counts_towards(row, self.relay))
            if row.most_total is not None and row.most_total < least - _ROUNDING:
                cause = (
                    f"stage {index + 1} has a most_total of {row.most_total:g}, below its least total of {least:g}, "
                    f"which is the sum of least_share at {row.threshold_hz:g} Hz and above"
                )
                raise EntryError(cause, "stage", index, "most_total")
        return self

    @model_validator(mode="after")
    def _whole_table_or_none(self) -> Self:
        is_row = [bool(stage.least_share) for stage in self.stage]
        if self.feeders and any(is_row) and not all(is_row):
            index = is_row.index(False)
            cause = (
                f"stage {index + 1} has no least_share, but stage {is_row.index(True) + 1} has; with [feeders], give "
                "one to every stage, or to none to have the steps designed"
            )
            raise EntryError(cause, "stage", index, "least_share")
        return self

    @model_validator(mode="after")
    def _points_named_apart(self) -> Self:
        """Letter case does not tell two apart, since it does not in the names of their files on every system."""
        labels = [point.label.casefold() for point in self.operating_point]
        for index, point in enumerate(self.operating_point):
            if labels[index] in labels[:index]:
                cause = f"two operating points are called {point.label!r}; give one of them another name"
                raise EntryError(cause, "operating_point", index, "name" if point.name else "case")
        return self

    @model_validator(mode="after")
    def _islands_named_apart(self) -> Self:
        names = [island.name.casefold() for island in self.island]
        for index, island in enumerate(self.island):
            if names[index] in names[:index]:
                raise EntryError(
                    f"two islands are called {island.name!r}; give one another name", "island", index, "name"
                )
        return self
