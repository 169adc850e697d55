"""API keys. Every path needs one unless it is listed here, so a new route starts closed."""

from collections.abc import Sequence
from hashlib import sha256
from hmac import compare_digest

from pydantic import SecretStr
from starlette.types import ASGIApp, Receive, Scope, Send

from sojourn.app.schema.problems import Problem
from sojourn.app.server.errors import problem_response

OPEN_PATHS = frozenset({"/healthz", "/readyz", "/", "/docs", "/openapi.json"})
_OPEN_FOLDER = "/static/"


class KeyRequired:
    def __init__(self, app: ASGIApp, keys: Sequence[SecretStr]) -> None:
        self._app = app
        # Digests have one length, so a comparison tells nothing even of a key's length.
        self._digests = [sha256(key.get_secret_value().encode()).digest() for key in keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or _is_open(scope["path"]) or self._has_key(scope):
            await self._app(scope, receive, send)
            return
        detail = "Send a valid key, as 'Authorization: Bearer KEY' or 'X-API-Key: KEY'."
        problem = Problem.of_request(401, detail, {"WWW-Authenticate": "Bearer"})
        await problem_response(problem)(scope, receive, send)

    def _has_key(self, scope: Scope) -> bool:
        headers = dict(scope["headers"])
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        offered = (token if scheme.lower() == b"bearer" else b"", headers.get(b"x-api-key", b""))
        digests = [sha256(key.strip()).digest() for key in offered]
        # Compare with every key: `any` would stop at a match, and its timing would show which.
        return sum(compare_digest(mine, theirs) for mine in self._digests for theirs in digests) > 0


def _is_open(path: str) -> bool:
    # With a closing slash, an open path is redirected to itself without one.
    return path in OPEN_PATHS or path.rstrip("/") in OPEN_PATHS or path.startswith(_OPEN_FOLDER)
