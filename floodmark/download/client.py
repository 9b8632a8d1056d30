"""HTTP with a cache on disk: a reply is kept whole or not at all, and is fetched once."""

import hashlib
import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from time import monotonic, sleep
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

import requests

from floodmark._version import __version__
from floodmark.download.services import NotFoundError, Service, ServiceError, Source
from floodmark.errors import FloodmarkError, InputError
from floodmark.progress import duration_text, progress

_Item = TypeVar("_Item")
_Query = Mapping[str, Any] | None

AGAIN = "Run the same command again later: what has been downloaded is kept"
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, SyntaxError, InputError)
"""What reading a reply of the wrong shape raises."""
_TRIES = 4
_TIMEOUT_S = (15, 180)
_LONGEST_WAIT_S = 120
_PIECE_BYTES = 1 << 16
_TELL_BYTES, _ASK_BYTES = 5e6, 300e6
_MOST_BYTES = 2e9


class _BusyError(Exception):
    """A failure that may pass."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class Client:
    """Asks the services. `confirm` decides on large downloads and on special terms."""

    def __init__(
        self, cache: Path, *, quiet: bool = False, confirm: Callable[[str], bool] | None = None
    ) -> None:
        self._cache, self._quiet, self._confirm = cache, quiet, confirm
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"floodmark/{__version__}"
        self._last_asked_s: dict[Service, float] = {}
        self._retrieved: dict[Service, date] = {}

    def close(self) -> None:
        self._session.close()

    def say(self, text: str) -> None:
        if not self._quiet:
            print(printable(text), file=sys.stderr, flush=True)

    def agree(self, text: str) -> None:
        """Say something that the user may not accept, and stop if so."""
        if self._confirm is None:
            self.say(text)
        elif not self._confirm(text):
            raise FloodmarkError("stopped, as you asked. What has been downloaded is kept.")

    def announce(self, what: str, size_bytes: float) -> None:
        if size_bytes >= _TELL_BYTES:
            tell = self.agree if size_bytes >= _ASK_BYTES else self.say
            tell(f"{what}: about {size_bytes / 1e6:,.0f} MB to download.")

    def each(self, label: str, items: Sequence[_Item]) -> Iterator[_Item]:
        """The items, with progress shown."""
        with progress(label, quiet=self._quiet or len(items) < 2) as advance:
            for done, item in enumerate(items, 1):
                yield item
                advance(done, len(items), f"{done} of {len(items)}")

    def source(self, what: str, service: Service, note: str) -> Source:
        """The credit for something that has been fetched. Its note is said aloud."""
        self.say(f"{what}: {note}")
        return Source(what, service, self._retrieved.get(service, date.today()), note)

    def cached(self, service: Service, path: str, query: _Query = None, part: Any = None) -> Path:
        """Where a reply is kept, or would be."""
        request = json.dumps([_url(service, path, query), part])
        return self._cache / service.key.lower() / hashlib.sha256(request.encode()).hexdigest()[:32]

    def note_use(self, service: Service, kept: Path) -> None:
        day = date.fromtimestamp(kept.stat().st_mtime)
        self._retrieved[service] = min(day, self._retrieved.get(service, day))

    @contextmanager
    def reply(
        self, service: Service, path: str, query: _Query = None, *, body: Any = None
    ) -> Iterator[Any]:
        """Yield a JSON reply; `body` makes it a POST. One that the block cannot read is dropped."""
        with self.file(service, path, query, body=body) as kept:
            yield json.loads(kept.read_bytes())

    @contextmanager
    def file(
        self, service: Service, path: str, query: _Query = None, *, body: Any = None, what: str = ""
    ) -> Iterator[Path]:
        """Yield a reply's file. With `what`, its name, it is a static file that can be resumed."""
        kept, url = self.cached(service, path, query, body), _url(service, path, query)
        if not kept.exists():
            kept.parent.mkdir(parents=True, exist_ok=True)
            partial = kept.with_suffix(".part")
            if what:
                self.insist(service, lambda: self._resume(service, url, partial, what))
            else:
                self.insist(service, lambda: self._fetch(service, url, partial, body))
            partial.replace(kept)
        self.note_use(service, kept)
        try:
            yield kept
        except ServiceError:
            raise
        except MALFORMED as error:
            kept.unlink()
            raise unreadable(service, path, error) from None

    def insist(self, service: Service, attempt: Callable[[], _Item]) -> _Item:
        """Repeat an attempt through broken connections and busy servers, waiting ever longer."""
        tried = 0
        while True:
            try:
                return attempt()
            except requests.RequestException as error:
                cause, wait_s = f"the connection failed ({type(error).__name__})", 0.0
            except _BusyError as error:
                cause, wait_s = str(error), error.wait_s
            wait_s, tried = max(wait_s, 2.0**tried), tried + 1
            if wait_s > _LONGEST_WAIT_S:
                cause += f", and asks for a pause of {duration_text(wait_s)}"
            if tried == _TRIES or wait_s > _LONGEST_WAIT_S:
                raise ServiceError(service.url, cause, AGAIN)
            self.say(f"{service.provider}: {cause}. Trying again in {wait_s:.0f} s.")
            sleep(wait_s)

    def send(
        self,
        service: Service,
        url: str,
        headers: Mapping[str, str] | None = None,
        body: Any = None,
        expected: tuple[int, ...] = (200,),
    ) -> requests.Response:
        """One request, whose body is still to be read. Call it within `insist`."""
        if service.url == service.home:  # A mirror's limits are its owner's affair.
            due_s = self._last_asked_s.get(service, -service.interval_s) + service.interval_s
            sleep(max(due_s - monotonic(), 0))
            self._last_asked_s[service] = monotonic()
        method = "GET" if body is None else "POST"
        response = self._session.request(
            method, url, headers=headers, json=body, stream=True, timeout=_TIMEOUT_S
        )
        if (status := response.status_code) in expected:
            return response
        with response:
            if status == 429 or status >= 500:
                cause = "it has had too many requests" if status == 429 else "its server failed"
                raise _BusyError(f"{cause} (HTTP {status})", _retry_after_s(response))
            words = " ".join(next(response.iter_content(200), b"").decode(errors="replace").split())
        remedy = f"{AGAIN}. If it persists, the service may have changed: try 'floodmark services'"
        refusal = NotFoundError if status == 404 else ServiceError
        raise refusal(url, f"the request was refused (HTTP {status}: {words})", remedy)

    def _fetch(self, service: Service, url: str, partial: Path, body: Any) -> None:
        with self.send(service, url, body=body) as response:
            for _ in _written(response, partial, 0):
                pass

    def _resume(self, service: Service, url: str, partial: Path, what: str) -> None:
        tag = partial.with_suffix(".tag")
        headers = {"Accept-Encoding": "identity"}  # Ranges count the bytes as they are sent.
        version = tag.read_text() if tag.exists() and partial.exists() else ""
        if version:
            # If the file has changed since, the server sends all of it.
            headers |= {"Range": f"bytes={partial.stat().st_size}-", "If-Range": version}
        with self.send(service, url, headers, expected=(200, 206, 416)) as response:
            if response.status_code != 206:
                partial.unlink(missing_ok=True)
            if response.status_code == 416:
                raise _BusyError("a part that was kept no longer fits")
            start = partial.stat().st_size if partial.exists() else 0
            left = int(response.headers.get("Content-Length", 0))
            self.announce(what, left)
            tag.write_text("" if "Content-Encoding" in response.headers else version_of(response))
            with progress(what, quiet=self._quiet or left < _TELL_BYTES) as advance:
                for size in _written(response, partial, start):
                    advance(size, start + left, f"{size / 1e6:.0f} MB")
        tag.unlink()


def _url(service: Service, path: str, query: _Query) -> str:
    parameters = urlencode(query or {}, safe="$,/", quote_via=quote)
    return f"{service.url}/{quote(path, safe='/=')}{'?' if parameters else ''}{parameters}"


def _written(response: requests.Response, partial: Path, size: int) -> Iterator[int]:
    """Write a body after the first `size` bytes of a file, and yield the file's size as it goes."""
    with partial.open("ab" if size else "wb", buffering=0) as file:
        for piece in response.iter_content(_PIECE_BYTES):
            size += file.write(piece)
            if size > _MOST_BYTES:
                partial.unlink()
                cause = f"the reply is larger than {_MOST_BYTES / 1e9:g} GB"
                raise ServiceError(response.url, cause, "Give a smaller box")
            yield size


def _retry_after_s(response: requests.Response) -> float:
    stated = response.headers.get("Retry-After", "0").strip()
    if stated.isdecimal():
        return float(stated)
    with suppress(TypeError, ValueError):
        return (parsedate_to_datetime(stated) - datetime.now(UTC)).total_seconds()
    return 0.0


def version_of(response: requests.Response) -> str:
    """What tells this version of a file from a later one."""
    etag = response.headers.get("ETag", "")
    return etag if etag.startswith('"') else response.headers.get("Last-Modified", "")


def unreadable(service: Service, path: str, error: Exception) -> ServiceError:
    detail = error.cause if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    cause = f"the reply is not what floodmark expects ({detail[:160]})"
    return ServiceError(f"{service.url}/{path}", cause, AGAIN)


def printable(text: str) -> str:
    """A service's words on one line, without the escapes that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
