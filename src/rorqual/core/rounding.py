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
