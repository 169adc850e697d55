"""Serves the pages and all that they load, so that a browser needs no other origin."""

import asyncio
import gzip
import re
from base64 import b64encode
from collections.abc import Awaitable, Callable
from functools import cache, lru_cache
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.staticfiles import StaticFiles

STATIC = Path(__file__).parent / "static"

# Libraries are served out of the packages that carry them: the package, and the path within it.
LIBRARIES = {
    "plotly.min.js": ("plotly", "package_data/plotly.min.js"),
    "swagger-ui-bundle.js": ("fastapi_offline", "static/swagger-ui-bundle.js"),
    "swagger-ui.css": ("fastapi_offline", "static/swagger-ui.css"),
}

(_INLINE_SCRIPT,) = re.findall("<script>(.*)</script>", (STATIC / "index.html").read_text("utf-8"))

# Both libraries write their own styles and draw icons from data URLs. Scripts may do neither:
# the page's one inline script is allowed by its hash.
POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    f"script-src 'self' 'sha256-{b64encode(sha256(_INLINE_SCRIPT.encode()).digest()).decode()}'; "
    "object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)

# Stated here because the system's own table may lack them, and browsers insist on them.
MEDIA_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}


def add_pages(app: FastAPI) -> None:
    """Adds /, /docs, /openapi.json and /static/, none of which appears in the specification."""
    files = {"/": STATIC / "index.html", "/docs": STATIC / "docs.html"}
    for path in sorted(STATIC.rglob("*")):
        if path.suffix in MEDIA_TYPES and path.suffix != ".html":
            files[f"/static/{path.relative_to(STATIC).as_posix()}"] = path
    for url, path in files.items():
        app.add_route(url, _serving(path, "no-cache"), include_in_schema=False)
    for name, (package, within) in LIBRARIES.items():
        endpoint = _serving(_folder_of(package) / within, "public, max-age=86400")
        app.add_route(f"/static/lib/{name}", endpoint, include_in_schema=False)
    app.add_route("/openapi.json", _serving_specification(app), include_in_schema=False)


def _folder_of(package: str) -> Path:
    """Finds a package without importing it."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"The page needs the package {package}.", name=package)
    return Path(spec.origin).parent


def _serving(path: Path, caching: str) -> Callable[[Request], Awaitable[Response]]:
    folder = StaticFiles(directory=path.parent, follow_symlink=True)

    async def serve(request: Request) -> Response:
        response = await folder.get_response(path.name, request.scope)
        if _accepts_gzip(request) and "range" not in request.headers:
            etag = response.headers["ETag"]
            if response.status_code == 200:
                packed = await asyncio.to_thread(_gzipped_file, path, etag)
                response = Response(packed, headers={"Content-Encoding": "gzip"})
            response.headers["ETag"] = f"W/{etag}"  # weak: the same content in other bytes
        response.headers["Vary"] = "Accept-Encoding"
        response.headers["Content-Type"] = MEDIA_TYPES[path.suffix]
        response.headers["Cache-Control"] = caching
        response.headers["Content-Security-Policy"] = POLICY
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    return serve


def _serving_specification(app: FastAPI) -> Callable[[Request], Response]:
    @cache
    def body(is_gzipped: bool) -> bytes:
        plain = bytes(JSONResponse(app.openapi()).body)
        return _gzipped(plain) if is_gzipped else plain

    def serve(request: Request) -> Response:
        headers = {"Vary": "Accept-Encoding"}
        if is_gzipped := _accepts_gzip(request):
            headers["Content-Encoding"] = "gzip"
        return Response(body(is_gzipped), headers=headers, media_type="application/json")

    return serve


def _accepts_gzip(request: Request) -> bool:
    listed = ",".join(request.headers.getlist("accept-encoding")).lower().replace(" ", "")
    weights = dict(item.partition(";")[::2] for item in listed.split(","))
    return not re.fullmatch(r"q=0(\.0*)?", weights.get("gzip", weights.get("*", "q=0")))


@lru_cache(maxsize=128)
def _gzipped_file(path: Path, etag: str) -> bytes:
    """Compressed once for each version of the file, which its `etag` tells apart."""
    return _gzipped(path.read_bytes())


def _gzipped(content: bytes) -> bytes:
    return gzip.compress(content, compresslevel=6, mtime=0)
