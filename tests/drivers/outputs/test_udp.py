import csv
import math
import socket

import msgspec
import numpy as np
import pytest

from drivers.errors import InputError
from drivers.formats.results import SOLUTION_FILE, ResultsWriter
from drivers.outputs.settings import UdpOutput
from drivers.outputs.udp import UdpSender
from navcore.solution import Event, EventKind
from tests.drivers.outputs.solutions import NOON_S, OK, UNKNOWN, tick


def received(consumer):
    return msgspec.msgpack.decode(consumer.recv(65535))


def lost(cause):
    return Event(time_s=NOON_S, event=EventKind.LOST, source="gnss", cause=cause)


def test_a_message_has_the_columns_of_the_solution_file(consumer, udp_sender, tmp_path):
    with ResultsWriter(tmp_path) as writer:
        writer.write_solution(OK)
    (row,) = csv.DictReader((tmp_path / SOLUTION_FILE).read_text().splitlines())
    udp_sender().send(tick(0, events=(lost("no data"),), height_m=np.float64(OK.height_m)), 50.0)
    message = received(consumer)
    assert isinstance(message.pop("run"), str)
    assert message == {
        "version": 1,
        "sequence": 0,
        "valid_until_s": NOON_S + 0.25,
        "valid_until_monotonic_s": 50.25,
        "events": [{"time_s": NOON_S, "event": "lost", "source": "gnss", "cause": "no data"}],
        **{name: cell if name == "status" else float(cell) for name, cell in row.items()},
    }


def test_it_publishes_before_anything_is_known(consumer, udp_sender):
    udp_sender().send(UNKNOWN, 0.0)
    message = received(consumer)
    assert (message["status"], message["pl_cross_m"]) == ("alert", math.inf)
    assert math.isnan(message["lat_deg"])


def test_a_restart_shows_in_the_run(consumer, udp_sender):
    first, second = udp_sender(), udp_sender()
    for number, sender in enumerate((first, first, second)):
        sender.send(tick(number), 0.0)
    messages = [received(consumer) for _ in range(3)]
    assert [message["sequence"] for message in messages] == [0, 1, 0]
    assert messages[0]["run"] == messages[1]["run"] != messages[2]["run"]


@pytest.mark.parametrize(
    "unsendable",
    [tick(1), tick(0), tick(2, events=(lost("x" * 70_000),)), tick(2, events=(lost("\udcff"),))],
    ids=["same time", "earlier time", "too long", "not text"],
)
def test_what_is_not_sent_is_counted_and_leaves_a_gap(consumer, udp_sender, unsendable):
    sender = udp_sender()
    for solution in (tick(1), unsendable, tick(3)):
        sender.send(solution, 0.0)
    assert [received(consumer)["sequence"] for _ in range(2)] == [0, 2]
    assert sender.dropped == 1


def test_a_consumer_that_never_reads_holds_nothing_up(consumer, udp_sender):
    consumer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    sender = udp_sender()
    for number in range(2000):
        sender.send(tick(number), 0.0)
    assert received(consumer)["sequence"] == 0


def test_a_name_is_looked_up_only_at_the_start(consumer, udp_sender, monkeypatch):
    place = consumer.getsockname()
    answers = [[(socket.AF_INET, socket.SOCK_DGRAM, 0, "", place)]]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: answers.pop())
    udp_sender(host="localhost").send(OK, 0.0)
    assert received(consumer)["status"] == "ok"


def test_an_unknown_host_is_a_mistake(monkeypatch):
    def fail(*_, **__):
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", fail)
    with pytest.raises(InputError, match=r"output\.udp\.host: cannot find 'planner'"):
        UdpSender(UdpOutput(host="planner"), 0.1)
