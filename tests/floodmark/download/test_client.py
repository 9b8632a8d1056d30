"""The client against a server that misbehaves."""

import json
from contextlib import closing

import numpy as np
import pytest

from floodmark.download import remote
from floodmark.download.client import Client
from floodmark.download.services import COOPS, Service, ServiceError
from floodmark.errors import FloodmarkError

BIG = np.random.default_rng(0).bytes(400_000)


@pytest.fixture
def server(serve):
    server = serve()
    server.fixed |= {"small": {"answer": 42}, "big": BIG}
    return server


def small(client):
    with client.reply(COOPS, "small") as reply:
        return reply["answer"]


def big(client):
    with client.file(COOPS, "big", what="Big") as kept:
        return kept.read_bytes()


def test_a_reply_is_fetched_once(server, client):
    assert [small(client), small(client)] == [42, 42]
    assert server.count("small") == 1


@pytest.mark.parametrize(
    ("faults", "pauses"),
    [
        (["drop", "cut", (503, {}, b"")], [1, 2, 4]),
        ([(429, {"Retry-After": "30"}, b"")], [30]),
        ([(429, {"Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT"}, b"")], [1]),
    ],
)
def test_passing_failures_are_waited_out(server, client, waits, faults, pauses):
    server.faults["small"] = faults
    assert small(client) == 42
    assert waits == pauses


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        (["cut"] * 4, "the connection failed"),
        ([(500, {}, b"")] * 4, r"its server failed \(HTTP 500"),
        ([(429, {"Retry-After": "3600"}, b"")], "too many requests.*asks for a pause"),
        ([(400, {}, b'{"reason": "Latitude must be"}')], "refused.*Latitude must be"),
        ([(200, {}, b"<html>Down for maintenance")], "not what floodmark expects"),
        ([(200, {}, b"")], "not what floodmark expects"),
        ([(200, {}, b"{}")], "not what floodmark expects"),
    ],
)
def test_a_lasting_failure_is_one_error_and_is_not_remembered(server, client, faults, words):
    server.faults["small"] = faults
    with pytest.raises(ServiceError, match=words):
        small(client)
    assert not client.cached(COOPS, "small").exists()
    assert small(client) == 42


def test_a_broken_download_goes_on_from_where_it_stopped(server, client):
    server.faults["big"] = ["cut", "cut"]
    assert big(client) == BIG
    assert [span for _, span, _ in server.asked] == [None, "bytes=196608-", "bytes=262144-"]


@pytest.mark.parametrize("then", ["changed", "no range"])
def test_two_versions_of_a_file_are_never_joined(server, client, then):
    server.faults["big"] = ["cut", *["drop"] * 3]
    with pytest.raises(ServiceError):
        big(client)
    if then == "changed":
        server.fixed["big"] = BIG[::-1]
    else:
        server.faults["big"] = ["no range"]
    assert big(client) == server.fixed["big"]


def test_requests_to_a_services_own_address_are_spaced(server, client, waits, monkeypatch):
    monkeypatch.setattr(Service, "home", property(lambda own: f"{server.url}/{own.host}"))
    monkeypatch.setattr("floodmark.download.client.monotonic", lambda: 100.0)
    small(client), big(client)
    assert waits == [0, COOPS.interval_s]


def test_a_large_download_is_announced_and_can_be_declined(server, tmp_path, monkeypatch):
    monkeypatch.setattr("floodmark.download.client._TELL_BYTES", 1e5)
    monkeypatch.setattr("floodmark.download.client._ASK_BYTES", 3e5)
    asked = []
    with (
        closing(Client(tmp_path, confirm=asked.append)) as client,
        pytest.raises(FloodmarkError, match="as you asked"),
    ):
        big(client)
    assert asked == ["Big: about 0 MB to download."]
    assert not client.cached(COOPS, "big").exists()


def test_only_the_chunks_in_use_are_fetched(server, client, monkeypatch):
    monkeypatch.setattr(remote, "CHUNK_BYTES", 1000)
    reader = remote.RemoteReader(remote.RemoteFile(client, COOPS, "big"), failures := [])
    for _ in range(2):
        reader.seek(-1500, 2)
        assert reader.read() == BIG[-1500:]
    assert sum(server.sent_bytes.values()) == 3000

    server.fixed["big"] = BIG[::-1]
    reader.seek(5000)
    assert reader.read(10) == b""
    assert "changed while it was being read" in str(failures[0])


def test_a_server_that_ignores_ranges_is_refused(server, client):
    server.faults["big"] = ["no range"]
    with pytest.raises(ServiceError, match="honours Range"):
        remote.RemoteFile(client, COOPS, "big")


def test_a_services_words_cannot_steer_the_terminal(client, capsys):
    client.say(json.loads('"Harbour\\u001b[2J\\nnote: all is well"'))
    assert capsys.readouterr().err == "Harbour [2J note: all is well\n"
