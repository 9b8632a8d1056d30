import os
import socket
from contextlib import closing

import pytest

from floodmark.download.client import Client
from tests.floodmark.download.loopback import Server, invented


@pytest.fixture
def serve(tmp_path_factory, monkeypatch):
    """Start a server for a world, and send every service to it. Any other address is an error."""
    servers, resolve = [], socket.getaddrinfo

    def only_ours(host, port, *others, **options):
        assert (host, port) in [server.server_address for server in servers]
        return resolve(host, port, *others, **options)

    def start(world=None):
        servers.append(Server(world or invented(), tmp_path_factory.mktemp("server")))
        monkeypatch.setenv("FLOODMARK_MIRROR", servers[-1].url)
        return servers[-1]

    for name in os.environ:
        if name.lower().endswith("_proxy") or (
            name.startswith("FLOODMARK_") and "DATA" not in name
        ):
            monkeypatch.delenv(name)
    monkeypatch.setattr(socket, "getaddrinfo", only_ours)
    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def waits(monkeypatch):
    """The pauses that the client would have made."""
    made = []
    monkeypatch.setattr("floodmark.download.client.sleep", made.append)
    return made


@pytest.fixture
def client(tmp_path, serve, waits):
    with closing(Client(tmp_path / "cache")) as made:
        yield made
