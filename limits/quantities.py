"""Numbers as a person would write them."""

from math import floor, isfinite, log10

PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


def prefix_for(value: float) -> tuple[float, str]:
    """The factor and SI prefix that bring a value between 1 and 1000."""
    exponent = 3 * floor(log10(abs(float(f"{value:.4g}"))) / 3) if value and isfinite(value) else 0
    exponent = max(min(PREFIXES), min(max(PREFIXES), exponent))
    return 10.0**exponent, PREFIXES[exponent]


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """`7.1 ms`: no more than this many significant digits, and no trailing zeros."""
    factor, prefix = prefix_for(value) if unit else (1.0, "")
    return f"{float(f'{value / factor:.{digits}g}'):g} {prefix}{unit}".strip()


def measured(value: float, uncertainty: float | None, unit: str) -> str:
    """`4.376 V ± 2.1 mV`: the value to the first digit of its uncertainty."""
    if not uncertainty or not isfinite(value + uncertainty):
        return quantity(value, unit)
    factor, prefix = prefix_for(max(abs(value), uncertainty)) if unit else (1.0, "")
    decimals = max(0, -floor(log10(uncertainty / factor)))
    return f"{value / factor:z.{decimals}f} {prefix}{unit}".strip() + f" ± {quantity(uncertainty, unit, 2)}"
