"""The datasheet lines that tripbench knows. Ids stand in for symbols, which makers reuse."""

from typing import NamedTuple


class Parameter(NamedTuple):
    group: str
    unit: str
    title: str


PARAMETERS = {
    "overcharge_detect": Parameter("thresholds", "V", "Overcharge detect"),
    "overcharge_release": Parameter("thresholds", "V", "Overcharge release"),
    "overdischarge_detect": Parameter("thresholds", "V", "Overdischarge detect"),
    "overdischarge_release": Parameter("thresholds", "V", "Overdischarge release"),
    "discharge_overcurrent_detect": Parameter("thresholds", "V", "Discharge overcurrent detect"),
    "charge_overcurrent_detect": Parameter("thresholds", "V", "Charge overcurrent detect"),
    "short_detect": Parameter("thresholds", "V", "Short detect"),
    "charger_detect": Parameter("thresholds", "V", "Charger detect"),
    "zero_volt_charge_start": Parameter("thresholds", "V", "0 V charge start"),
    "zero_volt_charge_inhibit": Parameter("thresholds", "V", "0 V charge inhibit"),
    "overcharge_delay": Parameter("delays", "s", "Overcharge delay"),
    "overdischarge_delay": Parameter("delays", "s", "Overdischarge delay"),
    "discharge_overcurrent_delay": Parameter("delays", "s", "Discharge overcurrent delay"),
    "charge_overcurrent_delay": Parameter("delays", "s", "Charge overcurrent delay"),
    "short_delay": Parameter("delays", "s", "Short delay"),
    "discharge_overcurrent_release_delay": Parameter("delays", "s", "Discharge overcurrent release delay"),
    "charge_overcurrent_release_delay": Parameter("delays", "s", "Charge overcurrent release delay"),
    "supply_current": Parameter("static", "A", "Supply current"),
    "sleep_current": Parameter("static", "A", "Sleep current"),
    "vm_pullup": Parameter("static", "Ω", "VM pull-up"),
    "vm_pulldown": Parameter("static", "Ω", "VM pull-down"),
    "cout_high_drop": Parameter("static", "V", "COUT high, below VDD"),
    "dout_high_drop": Parameter("static", "V", "DOUT high, below VDD"),
    "cout_low": Parameter("static", "V", "COUT low"),
    "dout_low": Parameter("static", "V", "DOUT low"),
    "cout_pulldown": Parameter("static", "Ω", "COUT pull-down"),
    "release_impedance": Parameter("static", "Ω", "Release impedance"),
    "on_resistance": Parameter("fet", "Ω", "On-resistance"),
    "on_resistance_low_gate": Parameter("fet", "Ω", "On-resistance, low gate"),
    "breakdown_voltage": Parameter("fet", "V", "Breakdown voltage"),
    "drain_leakage": Parameter("fet", "A", "Drain leakage"),
    "charger_holds_overcharge": Parameter("behaviour", "", "A charger holds overcharge"),
    "load_releases_overcharge": Parameter("behaviour", "", "A load releases overcharge"),
    "charger_releases_overdischarge": Parameter("behaviour", "", "A charger releases overdischarge"),
    "overdischarge_recovery": Parameter("behaviour", "", "Overdischarge recovery"),
    "overcurrent_recovery": Parameter("behaviour", "", "Overcurrent recovery"),
    "timer_restarts": Parameter("behaviour", "", "The timer restarts"),
    "minimum_supply": Parameter("behaviour", "", "Outputs at minimum supply"),
}

# Lines that a user's own table adds fall in the last group.
GROUPS = ("thresholds", "delays", "static", "fet", "behaviour", "custom")
