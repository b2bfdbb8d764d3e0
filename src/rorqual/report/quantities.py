"""The declaration of whatever a row may name: a quantity, one population's or period's, or a key of the scenario."""

import re
from collections import ChainMap

from rorqual.core import quantities
from rorqual.core.key_names import KEY_HELP, is_key, key_name
from rorqual.core.quantities import RATE, Quantity
from rorqual.simulation import statistics

QUANTITIES = ChainMap(statistics.QUANTITIES, quantities.QUANTITIES)


def describe(quantity: str) -> Quantity:
    """The declaration of a quantity, or of a scenario's dotted key."""
    if period := re.fullmatch(r"(\w+_multiplier)_(-?\d+)_(-?\d+)", quantity):
        plain = describe(period[1])
        return plain._replace(name=f"{plain.name}, {period[2]} to {period[3]}")
    if part := re.fullmatch(r"(.+?)\[(.+)\]", quantity):
        plain = describe(part[1])
        return plain._replace(name=f"{plain.name} of {part[2]}")
    if is_key(quantity):
        unit = RATE if quantity.endswith((".rate", ".r", ".msyr", ".rmax")) else ""
        return Quantity(key_name(quantity), unit, f"the scenario's {quantity}")
    return QUANTITIES.get(quantity.replace("mnpl", "msyl"), Quantity(quantity))


def describe_result(quantity: str, own_model: bool, analysis: str = "fit") -> Quantity:
    """As `describe`, but an undeclared quantity is a fitted key, which results name without its section.

    The parameters of a user's own model keep the user's names.
    """
    key, bracket, part = quantity.partition("[")
    if key in quantities.TREND and analysis != "trend":
        return Quantity(f"{key} of {part[:-1]}" if part else key)
    section = "areas" if key.startswith("mixing.") else "model"
    if describe(key).meaning or (own_model and section == "model"):
        return describe(quantity)
    described = describe(f"{section}.{key}{bracket}{part}")
    if meaning := KEY_HELP.get(section, {}).get(key):
        return described._replace(meaning=meaning[0].lower() + meaning[1:])
    return described
