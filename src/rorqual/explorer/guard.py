"""Keeps other sites and other machines away from the explorer, and the explorer away from the network."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rorqual.core import limits

_LARGEST_BODY = limits.FILE_BYTES + 100_000
"""One file, with room for the wrapping of its form."""
_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; connect-src 'self' data: blob: {sockets}; "
    "frame-ancestors 'none'"
)


class Guard:
    """Refuses a page or a WebSocket that names another Host or Origin, and a body that is too large."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app = app
        self.hosts = [f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")]

    def _refusal(self, headers: Headers) -> PlainTextResponse | None:
        host = headers.get("host", "")
        if host not in self.hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse(f"The explorer answers only at http://{self.hosts[0]}/.", 403)
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _LARGEST_BODY:
            return PlainTextResponse(f"A file may have at most {limits.FILE_BYTES // 10**6} MB, of stated length.", 413)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if scope["type"] == "lifespan" else self._refusal(Headers(scope=scope))

        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                sockets = " ".join(f"ws://{host}" for host in self.hosts)
                MutableHeaders(scope=message)["Content-Security-Policy"] = _POLICY.format(sockets=sockets)
            await send(message)

        if refusal is None:
            await self.app(scope, receive, with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send)
