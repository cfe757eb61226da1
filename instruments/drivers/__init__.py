"""One file for each model of instrument."""

import re

from .base import Driver
from .keithley2450 import Keithley2450
from .keysight_daq970a import Keysight34970A, KeysightDAQ970A
from .rigol_dl3021 import RigolDL3021
from .rigol_dp832 import RigolDP832
from .rigol_ds1000z import RigolDS1000Z

BUILT_IN = (Keithley2450, RigolDS1000Z, RigolDP832, RigolDL3021, KeysightDAQ970A, Keysight34970A)


def drivers() -> list[type[Driver]]:
    return [*BUILT_IN]


def driver_for(identity: str) -> type[Driver] | None:
    """The driver that recognises this answer to *IDN?."""
    return next((each for each in drivers() if re.search(each.identity, identity, re.IGNORECASE)), None)
