"""The order in which lines are measured: each starts from the state and the wiring that the last one left."""

from collections.abc import Collection

from ..limits import Part

ORDER = """
    discharge_overcurrent_detect discharge_overcurrent_delay discharge_overcurrent_release_delay
    vm_pulldown release_impedance
    charge_overcurrent_detect charge_overcurrent_delay charge_overcurrent_release_delay
    timer_restarts short_detect short_delay overcurrent_recovery
    dout_high_drop dout_low minimum_supply vm_pullup sleep_current overdischarge_recovery
    overdischarge_detect overdischarge_release overdischarge_delay
    charger_releases_overdischarge charger_detect
    cout_pulldown cout_low charger_holds_overcharge load_releases_overcharge cout_high_drop supply_current
    overcharge_detect overcharge_release overcharge_delay
    on_resistance on_resistance_low_gate
""".split()  # noqa: SIM905
# These leave the part flat and stop the load, which takes a second to start again.
LAST = ["zero_volt_charge_inhibit", "zero_volt_charge_start", "drain_leakage", "breakdown_voltage"]


def in_order(ids: Collection[str], part: Part) -> list[str]:
    last = ["minimum_supply", *LAST] if part.integrated else LAST
    users_own = [id for id in ids if id not in ORDER and id not in last]
    return [id for id in (*(id for id in ORDER if id not in last), *users_own, *last) if id in ids]
