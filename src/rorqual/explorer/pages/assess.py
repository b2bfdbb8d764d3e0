"""assess."""


def page(settings: str = "") -> None:
    """The page, with the settings of its address."""
