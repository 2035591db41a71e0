import pytest

from tests.studies.consistency import STUDIES, study

# A right filter is inside at 99 % of epochs on average. Neighbouring epochs share their errors, so
# they leave the bounds together, and one batch of runs can fall some points short.
LEAST_SHARE = 0.95


@pytest.mark.parametrize("name", STUDIES)
def test_no_error_passes_its_level_and_no_statistic_is_too_large(name):
    worst, statistics = study(name)
    assert worst < 1.0
    assert {"NEES, along and across", "NIS, gnss"} <= set(statistics)
    assert {key for key, s in statistics.items() if s.below_upper < LEAST_SHARE} == set()


def test_with_matched_models_no_statistic_is_too_small_either():
    _, statistics = study("matched")
    assert "NEES, 15 states" in statistics
    assert {key for key, s in statistics.items() if s.inside < LEAST_SHARE} == set()
