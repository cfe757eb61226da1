"""Reading what the operator typed."""

from collections.abc import Mapping
from typing import Any

from ...limits import InputError
from ...limits.sampling import LARGEST_LOT
from ..lots.delivery import Delivery

Form = Mapping[str, str]
LONGEST_TEXT = 120


def text_of(form: Form, name: str) -> str:
    if len(text := form.get(name, "").strip()) > LONGEST_TEXT:
        raise InputError(f"An entry can have up to {LONGEST_TEXT} characters. Shorten it.")
    return text


def delivery_from(form: Form, plan: Mapping[str, Any]) -> Delivery:
    size, ambient = text_of(form, "size"), text_of(form, "ambient")
    if not (size.isdecimal() and 1 <= int(size) <= LARGEST_LOT):
        raise InputError(f"Give the lot size as a whole number from 1 to {LARGEST_LOT:,}.")
    try:
        ambient_c = float(ambient.replace(",", ".")) if ambient else None
    except ValueError:
        raise InputError("Give the ambient temperature as a number, in °C.") from None
    texts = {name: text_of(form, name) for name in ("supplier", "operator", "date_code", "marking")}
    return Delivery(name=text_of(form, "lot"), size=int(size), ambient_c=ambient_c, **texts, **plan)
