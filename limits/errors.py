"""The one error for anything that a person typed or saved."""

from collections.abc import Iterable
from difflib import get_close_matches

from pydantic import ValidationError


class InputError(ValueError):
    """A bad argument or file. The message names the cause and the next step."""

    exit_code = 2


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest right one."""
    by_lower = {each.lower(): each for each in known}
    near = [by_lower[match] for match in get_close_matches(name.lower(), by_lower, n=3, cutoff=0.6)]
    advice = f"Did you mean {' or '.join(near)}?" if near else f"Choose from: {', '.join(by_lower.values())}."
    return InputError(f"Unknown {kind} {name!r}. {advice}")


def invalid(source: object, error: ValidationError) -> InputError:
    """The error for a file whose contents do not fit, one line for each fault."""
    lines = []
    for fault in error.errors():
        cause = {"extra_forbidden": "is not a known key", "missing": "is missing"}.get(fault["type"])
        place = ".".join(map(str, fault["loc"]))
        lines.append(f"{place}: " * bool(place) + (cause or fault["msg"].removeprefix("Value error, ")))
    return InputError(f"{source}: {'; '.join(lines)}. Correct the file and try again.")
