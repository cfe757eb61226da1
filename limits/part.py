"""What a datasheet promises about one part. Every number is in SI units."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from .errors import InputError, unknown
from .parameters import GROUPS, PARAMETERS

ROOM_C = 25.0
TEMPERATURE_BAND_C = 5.0  # limits stated at one temperature hold this far either side of it


class Window(NamedTuple):
    """Inclusive limits. An end that is None is open."""

    min: float | None = None
    max: float | None = None


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Limit(Table):
    """One datasheet line: its limits, and the condition under which they hold."""

    id: str = Field(pattern=r"^[a-z][a-z0-9_]*$")
    title: str = ""
    symbol: str = ""
    unit: str = ""
    min: float | None = None
    typ: float | None = None
    max: float | None = None
    wide_min: float | None = None  # over the whole rated temperature range
    wide_max: float | None = None
    hot_c: float | None = None  # a second maximum, stated at this one temperature
    hot_max: float | None = None
    house_min: float | None = None  # the user's own, in place of min and max
    house_max: float | None = None
    condition: str = ""  # in words, for people; the next four fields are what the bench applies
    vdd: float | None = None  # held during the test, or where a VDD step starts
    vm: float | None = None
    step_to: float | None = None  # where a delay's step ends, on VDD or on VM
    amps: float | None = None
    judged: bool = True  # False records the line as `info`
    ruling: str = ""  # why the table departs from the printed line

    @model_validator(mode="before")
    @classmethod
    def _fill_known(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and (known := PARAMETERS.get(str(fields.get("id")))):
            if fields.get("unit", known.unit) != known.unit:
                raise ValueError(f"{fields['id']} is in {known.unit or 'no unit'}, not {fields['unit']}")
            return {"title": known.title, "unit": known.unit, **fields}
        return {"title": fields.get("id", ""), **fields} if isinstance(fields, dict) else fields

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for row in ((self.min, self.typ, self.max), (self.wide_min, self.wide_max), self.in_force()):
            numbers = [number for number in row if number is not None]
            if numbers != sorted(numbers):
                raise ValueError(f"{self.id} has its limits out of order: the minimum is the lowest number")
        if self.group not in ("behaviour", "custom") and (self.min, self.typ, self.max) == (None,) * 3:
            raise ValueError(f"{self.id} needs a min, a typ or a max")
        return self

    @property
    def group(self) -> str:
        return PARAMETERS[self.id].group if self.id in PARAMETERS else "custom"

    @property
    def wider_than_datasheet(self) -> bool:
        """Whether the house limits would pass something that the datasheet rejects."""
        below = self.house_min is not None and self.min is not None and self.house_min < self.min
        return below or (self.house_max is not None and self.max is not None and self.house_max > self.max)

    def in_force(self, temperature_c: float = ROOM_C) -> Window:
        """The limits that judge a reading taken at this temperature."""
        if abs(temperature_c - ROOM_C) <= TEMPERATURE_BAND_C:
            return Window(_first(self.house_min, self.min), _first(self.house_max, self.max))
        if self.hot_c is not None and abs(temperature_c - self.hot_c) <= TEMPERATURE_BAND_C:
            return Window(self.wide_min, self.hot_max)
        return Window(self.wide_min, self.wide_max)

    def expected(self, temperature_c: float = ROOM_C) -> tuple[float, float]:
        """Where the datasheet says to look for the value, with both ends closed. Never used to judge."""
        low, high = self.min, self.max
        if abs(temperature_c - ROOM_C) > TEMPERATURE_BAND_C:
            low, high = _first(self.wide_min, low), _first(self.wide_max, high)
        known = [number for number in (low, self.typ, high) if number is not None]
        # A cell voltage is known to a few per cent; anything else may be well off its one stated figure.
        share = 0.02 if self.id.startswith(("overcharge_", "overdischarge_")) and self.unit == "V" else 0.5
        slack = max(known[-1] - known[0], share * abs(known[0])) if len(known) == 1 else known[-1] - known[0]
        low = known[0] - min(slack, 0.75 * abs(known[0])) if low is None else low
        return low, known[-1] + min(slack, 0.75 * abs(known[-1])) if high is None else high


class Ratings(Table):
    """What must never be exceeded. The defaults are the tightest among the built-in parts."""

    vdd_min: float = Field(default=-0.3, le=0)
    vdd_max: float = Field(default=8.0, gt=0)
    vm_below_vdd: float = Field(default=20.0, gt=0)  # VM and COUT may go this far under VDD
    pin_above_vdd: float = Field(default=0.3, ge=0)  # and VM, COUT and DOUT this far over it
    dout_min: float = Field(default=-0.3, le=0)
    operating_min: float = Field(default=1.5, gt=0)
    operating_max: float = Field(default=5.5, gt=0)
    temperature_min_c: float = -40.0
    temperature_max_c: float = 85.0
    drain_volts: float | None = Field(default=None, gt=0)  # built-in FETs only
    drain_amps: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.operating_min >= min(self.operating_max, self.vdd_max):
            raise ValueError("operating_min must be below operating_max and vdd_max")
        if self.temperature_min_c >= self.temperature_max_c:
            raise ValueError("temperature_min_c must be below temperature_max_c")
        return self


class Part(Table):
    """One orderable part number."""

    name: str = Field(min_length=1)
    description: str = ""
    package: str = ""
    integrated: bool = False  # the FETs are inside, so there is a P− pin and no COUT or DOUT
    recovery: Literal["self", "sleep"] = "self"  # from overdischarge, with no charger
    ratings: Ratings = Ratings()
    limits: tuple[Limit, ...]
    rulings: tuple[str, ...] = ()  # those that concern no single line
    remarks: tuple[str, ...] = ()  # printed facts that are listed but not tested

    @field_validator("limits")
    @classmethod
    def _in_table_order(cls, limits: tuple[Limit, ...]) -> tuple[Limit, ...]:
        """So that two files with the same lines give equal parts."""
        rank = {id: place for place, id in enumerate(PARAMETERS)}
        return tuple(sorted(limits, key=lambda limit: rank.get(limit.id, len(rank))))

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        ids = [limit.id for limit in self.limits]
        if repeated := {id for id in ids if ids.count(id) > 1}:
            raise ValueError(f"{', '.join(sorted(repeated))} is given twice")
        if "overcharge_detect" not in ids and "overdischarge_detect" not in ids:
            raise ValueError("a part needs overcharge_detect or overdischarge_detect")
        for limit in self.limits:
            self._check_needs(limit)
            self._check_levels(limit)
        if self.integrated and None in (self.ratings.drain_volts, self.ratings.drain_amps):
            raise ValueError("an integrated part needs the ratings drain_volts and drain_amps")
        if "zero_volt_charge_start" in self and "zero_volt_charge_inhibit" in self:
            raise ValueError("a part either allows or inhibits 0 V charge: keep one of the two lines")
        return self

    def _check_needs(self, limit: Limit) -> None:
        for id in _needs(limit.id):
            if id not in self:
                raise ValueError(f"{limit.id} cannot be measured without {id}")
        if limit.group == "fet" and not self.integrated:
            raise ValueError(f"{limit.id} belongs to an integrated part")
        if limit.id.startswith(("cout_", "dout_")) and self.integrated:
            raise ValueError(f"an integrated part has no pin on which to measure {limit.id}")

    def _check_levels(self, limit: Limit) -> None:
        if limit.vdd is not None and not 0 <= limit.vdd <= self.ratings.vdd_max:
            raise ValueError(f"{limit.id} is tested at VDD {limit.vdd} V, outside the ratings")
        if limit.group != "thresholds":
            return
        negative = limit.id in ("charge_overcurrent_detect", "charger_detect")
        for volts in (limit.min, limit.typ, limit.max):
            if volts is not None and (volts < 0) != negative:
                raise ValueError(f"{limit.id} must be {'negative' if negative else 'positive'}, not {volts}")
            if volts is not None and abs(volts) >= self.ratings.vdd_max:
                raise ValueError(f"{limit.id} of {volts} V is beyond the ratings. Check its unit")

    @cached_property
    def lines(self) -> dict[str, Limit]:
        """Everything that a full test covers, by id: the table, and the behaviour that follows from it."""
        lines = {limit.id: limit for limit in self.limits}
        for id, known in PARAMETERS.items():
            if known.group == "behaviour" and all(need in lines for need in _needs(id)):
                lines.setdefault(id, Limit(id=id))
        if not {"discharge_overcurrent_detect", "short_detect"} & lines.keys():
            lines.pop("overcurrent_recovery")
        if not {"charger_detect", "charge_overcurrent_detect"} & lines.keys():
            lines.pop("charger_holds_overcharge", None)
            lines.pop("charger_releases_overdischarge", None)
        if not {"overcharge_delay", "overdischarge_delay"} & lines.keys():
            lines.pop("timer_restarts")
        return {id: lines[id] for id in (*PARAMETERS, *lines) if id in lines}

    def __contains__(self, id: str) -> bool:
        return id in self.lines

    def __getitem__(self, id: str) -> Limit:
        return self.lines[id]

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        vars(copy).pop("lines", None)  # or it would go on judging by the original's limits
        return copy

    def with_limits(self, *limits: Limit) -> "Part":
        """A copy with these lines added, or in place of those with the same ids."""
        merged = {limit.id: limit for limit in (*self.limits, *limits)}
        fields = {name: getattr(self, name) for name in Part.model_fields}
        return Part.model_validate(fields | {"limits": tuple(merged.values())})

    def select(self, names: Iterable[str] = ()) -> list[str]:
        """The ids meant by some ids and group names, in table order. No names means all."""
        names = [name.strip().lower() for name in names]
        for name in names:
            if name in PARAMETERS and name not in self:
                raise InputError(f"{self.name} has no {name}. `tripbench parts {self.name}` lists its lines.")
            if name not in self and name not in GROUPS:
                raise unknown("id or group", name, [*GROUPS, *self.lines])
        chosen = [id for id, limit in self.lines.items() if not names or id in names or limit.group in names]
        if not chosen:
            raise InputError(f"{self.name} has no lines in {', '.join(names)}. Choose another group.")
        return chosen


def _first(*numbers: float | None) -> float | None:
    return next((number for number in numbers if number is not None), None)


def _needs(id: str) -> tuple[str, ...]:
    """The thresholds without which a line cannot be measured."""
    for protection in ("overcharge", "overdischarge", "discharge_overcurrent", "charge_overcurrent", "short"):
        if id in (f"{protection}_release", f"{protection}_delay", f"{protection}_release_delay"):
            return (f"{protection}_detect",)
    needs = {
        "overcharge_detect": "cout_low cout_pulldown charger_holds_overcharge load_releases_overcharge",
        "overdischarge_detect": "sleep_current vm_pullup dout_low charger_releases_overdischarge "
        "overdischarge_recovery minimum_supply",
        "discharge_overcurrent_detect": "vm_pulldown release_impedance load_releases_overcharge",
        "overcharge_release": "load_releases_overcharge",
    }
    return tuple(need for need, lines in needs.items() if id in lines.split())
