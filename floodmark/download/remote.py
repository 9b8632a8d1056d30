"""A large file on a server, read as if it were here. Only the chunks in use are fetched."""

import io
import json
import shutil
from collections.abc import Iterable
from urllib.parse import quote

from floodmark.download.client import AGAIN, Client, version_of
from floodmark.download.services import Service, ServiceError
from floodmark.formats.outputs import replacing, write_json

CHUNK_BYTES = 1 << 19


class RemoteFile:
    """The chunks of one file, each cached on its own. `size` is None if there is no such file."""

    def __init__(self, client: Client, service: Service, path: str) -> None:
        self.client, self.service, self.path = client, service, path
        self._url = f"{service.url}/{quote(path, safe='/=')}"
        self._folder = client.cached(service, path, part="chunks")
        self._about = self._folder / "about.json"
        if not self._about.exists():
            self.client.insist(service, lambda: self._fetch(0))
        client.note_use(service, self._about)
        self.size: int | None = json.loads(self._about.read_bytes())["size"]

    def missing(self, spans: Iterable[tuple[int, int]]) -> list[int]:
        """The chunks still to fetch, for spans of an offset and a length."""
        needed = {chunk for span in spans for chunk in _chunks(*span)}
        return sorted(chunk for chunk in needed if not (self._folder / str(chunk)).exists())

    def chunk(self, index: int) -> bytes:
        if not (kept := self._folder / str(index)).exists():
            self.client.insist(self.service, lambda: self._fetch(index))
        return kept.read_bytes()

    def forget(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _fetch(self, index: int) -> None:
        start = index * CHUNK_BYTES
        span = f"bytes={start}-{start + CHUNK_BYTES - 1}"
        headers = {"Range": span, "Accept-Encoding": "identity"}
        expected = (200, 206, 404, 416)
        with self.client.send(self.service, self._url, headers, expected=expected) as response:
            size = response.headers.get("Content-Range", "").rpartition("/")[2]
            found = response.status_code == 206 and size.isdecimal()
            if not found and response.status_code != 404:
                cause = "this server does not send the part of the file that was asked for"
                raise ServiceError(self._url, cause, "Use a server that honours Range")
            about = {"size": int(size) if found else None, "version": version_of(response)}
            content = response.content
        if self._about.exists() and json.loads(self._about.read_bytes()) != about:
            self.forget()
            raise ServiceError(self._url, "this file changed while it was being read", AGAIN)
        if found:
            if len(content) != min(CHUNK_BYTES, int(size) - start):
                raise ServiceError(self._url, "a part of this file came cut short", AGAIN)
            with replacing(self._folder / str(index)) as scratch:
                scratch.write_bytes(content)
        if not self._about.exists():
            write_json(self._about, about)


class RemoteReader(io.RawIOBase):
    """For GDAL and Arrow. GDAL swallows what a read raises, so that is put in `failures`."""

    def __init__(self, remote: RemoteFile, failures: list[BaseException]) -> None:
        self._remote, self._failures, self._position = remote, failures, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._remote.size or 0)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        start, left = self._position, max((self._remote.size or 0) - self._position, 0)
        size = left if size < 0 else min(size, left)
        if self._failures or not size:
            return b""
        try:
            whole = b"".join(map(self._remote.chunk, _chunks(start, size)))
        except BaseException as error:
            self._failures.append(error)
            return b""
        self._position += size
        return whole[start % CHUNK_BYTES :][:size]


def prefetch(client: Client, what: str, chunks: list[tuple[RemoteFile, int]]) -> None:
    """Say how much is to come, and fetch it with progress."""
    client.announce(what, len(chunks) * CHUNK_BYTES)
    for remote, index in client.each(what, chunks):
        remote.chunk(index)


def _chunks(offset: int, length: int) -> range:
    return range(offset // CHUNK_BYTES, (offset + length - 1) // CHUNK_BYTES + 1)
