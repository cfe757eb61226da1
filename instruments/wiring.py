"""How every bench is wired: which pin is on which scope channel, and what each relay does."""

from enum import IntEnum, StrEnum


class Pin(StrEnum):
    VDD = "VDD"
    VM = "VM"
    COUT = "COUT"
    DOUT = "DOUT"
    P = "P−"  # this and the drain pad exist on integrated parts, in place of COUT and DOUT
    DRAIN = "drain"


CHANNELS = {Pin.VDD: 1, Pin.VM: 2, Pin.COUT: 3, Pin.DOUT: 4, Pin.P: 4}
PROBE_OHMS = 10e6
PROBE_TOLERANCE = 0.02


class Relay(IntEnum):
    """Closing a relay joins what it names. The probes hang on normally-closed contacts."""

    SMU_TO_VM = 1
    SMU_TO_COUT = 2
    SMU_TO_DOUT = 3
    SMU_TO_P = 4
    SMU_TO_DRAIN = 5
    VM_TO_VSS = 6
    VM_TO_P = 7
    P_TO_VSS = 8
    LIFT_PROBE_1 = 9
    LIFT_PROBE_2 = 10
    LIFT_PROBE_3 = 11
    LIFT_PROBE_4 = 12


SMU_TO = {
    Pin.VM: Relay.SMU_TO_VM,
    Pin.COUT: Relay.SMU_TO_COUT,
    Pin.DOUT: Relay.SMU_TO_DOUT,
    Pin.P: Relay.SMU_TO_P,
    Pin.DRAIN: Relay.SMU_TO_DRAIN,
}
LIFT_PROBES = (Relay.LIFT_PROBE_1, Relay.LIFT_PROBE_2, Relay.LIFT_PROBE_3, Relay.LIFT_PROBE_4)
