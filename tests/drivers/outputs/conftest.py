import socket
from contextlib import ExitStack, closing

import pytest

from drivers.outputs.settings import UdpOutput
from drivers.outputs.udp import UdpSender


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def consumer(stack):
    port = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    port.bind(("127.0.0.1", 0))
    port.settimeout(60.0)
    return port


@pytest.fixture
def udp_sender(stack, consumer):
    def make(valid_for_s=0.25, **keys):
        settings = UdpOutput(port=consumer.getsockname()[1], **keys)
        return stack.enter_context(closing(UdpSender(settings, valid_for_s)))

    return make
