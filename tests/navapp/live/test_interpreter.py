import gc
import sys
import weakref

from navapp.live import interpreter
from navapp.live.interpreter import Interpreter


class Cycle:
    def __init__(self):
        self.itself = self


def test_garbage_waits_for_a_nudge_and_the_interpreter_is_left_as_it_was(monkeypatch):
    monkeypatch.setattr(interpreter, "COLLECT_EVERY_S", 0.0)
    before = sys.getswitchinterval(), gc.isenabled(), gc.get_freeze_count()
    with Interpreter() as tuned:
        cycles = [weakref.ref(Cycle()) for _ in range(50_000)]
        assert all(cycle() for cycle in cycles)
        tuned.nudge()
        assert not any(cycle() for cycle in cycles)
    assert (sys.getswitchinterval(), gc.isenabled(), gc.get_freeze_count()) == before
