"""The bench file: which instrument fills which role."""

import os
import tomllib
from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator
from pyvisa import rname

from ..limits import InputError
from ..limits.errors import invalid, unknown
from ..limits.parameters import GROUPS, PARAMETERS

DEFAULT_NAME = "bench.toml"
ROLES = ("vdd", "vm", "scope", "relays", "supply", "load", "chamber")


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    address: str
    model: str | None = None  # if given, another model at the address is refused
    channel: int = Field(default=1, ge=1)  # or a relay card's slot
    calibrated: date | None = None
    calibration_due: date | None = None

    @field_validator("address")
    @classmethod
    def _is_visa(cls, address: str) -> str:
        try:
            rname.parse_resource_name(address)
        except ValueError:
            raise ValueError(
                f"{address!r} is not a VISA address, such as TCPIP0::HOST::5025::SOCKET"
            ) from None
        return address


class BenchFile(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal[1] = 1
    name: str = "bench"
    visa: str = ""  # "@py" for pyvisa-py, "@ivi" or a library's path for a vendor's; else PyVISA's choice
    vdd: Entry
    vm: Entry
    scope: Entry
    relays: Entry | None = None
    supply: Entry | None = None
    load: Entry | None = None
    chamber: Entry | None = None
    waive: dict[str, str] = {}  # the reason, by id or group

    @field_validator("waive")
    @classmethod
    def _known_lines(cls, waive: dict[str, str]) -> dict[str, str]:
        for name in waive:
            if name not in PARAMETERS and name not in GROUPS:
                raise unknown("id or group", name, [*GROUPS, *PARAMETERS])
        return waive

    @property
    def entries(self) -> dict[str, Entry]:
        return {role: entry for role in ROLES if (entry := getattr(self, role))}


def choose_bench(spec: str | Path | None) -> str:
    """The bench that is meant. It is never the simulator unless someone said so."""
    if chosen := spec or os.environ.get("TRIPBENCH_BENCH") or (Path(DEFAULT_NAME).exists() and DEFAULT_NAME):
        return str(chosen)
    raise InputError(
        f"No bench was named, and there is no {DEFAULT_NAME} here. "
        "Give --bench FILE, write one with `tripbench bench init`, or try --bench sim."
    )


def read_bench_file(path: str | Path) -> BenchFile:
    try:
        return BenchFile.model_validate(tomllib.loads(Path(path).read_text("utf-8-sig")))
    except ValidationError as error:
        raise invalid(path, error) from None
    except OSError as error:
        raise InputError(f"Cannot read the bench file {path}: {error.strerror}. Check its path.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct the file and try again.") from None
