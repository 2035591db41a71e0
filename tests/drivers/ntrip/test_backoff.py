from drivers.ntrip.backoff import Backoff


def test_waits_double_up_to_a_limit_and_only_a_steady_stream_resets_them():
    backoff = Backoff(1.0)
    assert [backoff.next_s(0.5, refused=False) for _ in range(7)] == [1, 2, 4, 8, 16, 30, 30]
    assert [backoff.next_s(0.0, refused=True) for _ in range(6)] == [30, 60, 120, 240, 300, 300]
    assert backoff.next_s(60.0, refused=False) == 1
    assert backoff.next_s(0.0, refused=True) == 30
