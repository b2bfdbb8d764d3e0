"""What every page shares: its header, its style, and the controls beside the answer."""

from pathlib import Path

from nicegui import ui

PAGES = {
    "bycatch": ("/", "Is this bycatch sustainable?"),
    "limits": ("/limits", "Limits"),
    "assess": ("/assess", "Assess a stock"),
    "studies": ("/studies", "Studies"),
}
"""For each module of `pages`, its address and its title."""


def frame(name: str, purpose: str) -> tuple[ui.element, ui.element]:
    """Begin a page. Returns the column for its controls, and that for its results."""
    ui.colors(primary="#0b5c7a", negative="#b3261e")
    ui.add_css(Path(__file__).with_name("style.css").read_text(encoding="utf-8"))
    with ui.header().classes("top"), ui.element("nav").props('aria-label="Pages"'):
        ui.label("rorqual").classes("brand")
        for page, (path, title) in PAGES.items():
            ui.link(title, path).props("aria-current=page" if page == name else "")
    with ui.element("div").classes("columns"):
        with ui.element("section").classes("controls").props('aria-label="Settings"') as controls:
            ui.label(PAGES[name][1]).classes("title").props("role=heading aria-level=1")
            ui.label(purpose).classes("purpose")
        return controls, ui.element("section").classes("results").props('aria-label="Results"')


def heading(text: str) -> None:
    """The title of a part of a page."""
    ui.label(text).classes("heading").props("role=heading aria-level=2")


def stack() -> ui.element:
    """A place whose contents stand one under another."""
    return ui.element("div").classes("stack")
