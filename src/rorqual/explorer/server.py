"""Starts the explorer."""

import signal
import socket
import webbrowser
from importlib import import_module
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import app, ui

from rorqual.core.errors import InputError
from rorqual.explorer import files, frame
from rorqual.explorer.guard import Guard

_USUAL_PORT = 8765


def _listen(port: int | None) -> socket.socket:
    """A socket on 127.0.0.1 alone: at the stated port, or else the usual one or any that is free."""
    try:
        return socket.create_server(("127.0.0.1", _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise InputError(f"--port {port} cannot be used ({error.strerror}). Choose another, or leave it out.") from None


def serve(start: Path | None, port: int | None, browser: bool) -> None:
    """Serve until Ctrl-C. `start` is a scenario or stored results, which the page of studies opens."""
    with files.keeping(start), _listen(port) as listening:
        port = listening.getsockname()[1]
        address = f"http://127.0.0.1:{port}/{'studies' if start else ''}"
        for name, (path, title) in frame.PAGES.items():
            ui.page(path, title=f"{title} – rorqual")(import_module(f"rorqual.explorer.pages.{name}").page)

        def announce() -> None:
            print(f"The explorer is at {address}\nPress Ctrl-C here to stop it.", flush=True)
            if browser:
                webbrowser.open(address)

        app.on_startup(announce)
        site = FastAPI(openapi_url=None)
        ui.run_with(
            site,
            favicon="🐋",
            language="en-GB",
            reconnect_timeout=30,
            gzip_middleware_factory=None,
            show_welcome_message=False,
        )
        config = uvicorn.Config(Guard(site, port), log_level="warning", ws="wsproto", timeout_graceful_shutdown=1)
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that this too removes the uploaded files
        uvicorn.Server(config).run([listening])
