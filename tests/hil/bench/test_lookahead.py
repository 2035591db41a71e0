import multiprocessing
import os
from contextlib import closing

import numpy as np

from hil.bench.lookahead import Lookahead
from hil.os1 import Returns


def test_foreseen_turns_are_cast_in_another_process_and_a_surprise_at_once():
    bench = os.getpid()

    def cast(start_s):
        return Returns(np.uint32([round(1000 * start_s)]), np.uint8([os.getpid() == bench]))

    with closing(Lookahead(cast, 5.0, 0.1)) as ahead:
        turns = [ahead.returns(start_s) for start_s in (5.0, 5.100001, 7.03, 7.13)]
    assert np.squeeze(turns).tolist() == [[5000, False], [5100, False], [7030, True], [7130, False]]
    assert not multiprocessing.active_children()


def test_the_turns_go_on_if_the_other_process_is_killed():
    def cast(start_s):
        return Returns(np.uint32([start_s]), np.uint8([0]))

    with closing(Lookahead(cast, 5.0, 1.0)) as ahead:
        ahead._process.kill()
        ahead._process.join()
        assert [ahead.returns(start_s)[0][0] for start_s in (5.0, 6.0, 7.0)] == [5, 6, 7]
