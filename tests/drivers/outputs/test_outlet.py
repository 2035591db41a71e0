import socket

from drivers.outputs.outlet import Outlet


def test_what_was_begun_is_finished_before_anything_else(stack):
    wire, room = bytearray(), [3, 0, 2, 99, 0, 99]

    def write(data):
        if not (size := min(room.pop(0), len(data))):
            raise BlockingIOError
        wire.extend(data[:size])
        return size

    idle, _ = map(stack.enter_context, socket.socketpair())
    outlet = Outlet(idle.fileno(), write)
    taken = [outlet.offer(b"%d.....\n" % number) for number in range(5)]
    assert taken == [True, False, False, False, True]
    assert wire == b"0.....\n4.....\n"
