"""The names of a fit's parameters: that of the key, or for one series or population as `q[aerial]` and `K[A]`."""

from rorqual.core.arrays import Floats

Values = dict[str, Floats]
"""Parameters or derived quantities by name, one value for each draw."""


def of_part(quantity: str, part: str | None) -> str:
    """The name of a quantity of one series or population."""
    return f"{quantity}[{part}]" if part else quantity


def split_name(parameter: str) -> tuple[str, str | None]:
    """The inverse of `of_part`."""
    quantity, bracket, part = parameter.partition("[")
    return quantity, part[:-1] if bracket else None


def count_of(values: Values) -> int:
    """The number of draws. Without any parameter, the stated values are one."""
    return max((len(column) for column in values.values()), default=1)
