"""Numbers as a reader wants them."""

import math


def figure(value: float, digits: int = 3) -> str:
    """A number for a reader: `digits` significant figures, but every digit before the decimal point."""
    if value == 0:
        return "0"
    size = math.floor(math.log10(abs(value)))
    if size < -6 or size > 14:
        return f"{value:.{digits - 1}e}"
    text = f"{value:,.{max(0, digits - 1 - size)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(fraction: float, digits: int = 3) -> str:
    """A fraction as a percentage. With three digits or more, one below 1 is never rounded up to 100%."""
    text = figure(100 * fraction, digits)
    return "over 99.9%" if text == "100" and fraction < 1 - 1e-9 and digits >= 3 else f"{text}%"


def probability(fraction: float, digits: int = 3) -> str:
    """A probability that was counted among replicates or draws. These cannot show certainty, so it is never 100% or 0%.

    It is "over 99%" if all or nearly all had the outcome, and "under 1%" if none did.
    """
    if fraction > 0.99 and figure(100 * fraction, digits) == "100":
        return "over 99%"
    return "under 1%" if fraction < 0.0005 else percent(fraction, digits)


def share_of(fraction: float, count: int, things: str = "simulated futures") -> str:
    """How many of `count` replicates or draws had an outcome, to follow "in": "all 1,000 simulated futures",
    "none of 1,000 simulated futures" or "94.2% of 1,000 simulated futures"."""
    if count == 1:
        return "the one run" if fraction > 0.5 else "no run"
    if fraction > 1 - 1e-9:
        return f"all {count:,} {things}"
    return f"{'none' if fraction < 1e-9 else probability(fraction)} of {count:,} {things}"
