import pytest

from tests.fuzz import harness, kernels


@pytest.mark.parametrize("name", harness.NAMES)
def test_every_parser_has_seeds_and_reads_something_from_each(name):
    family = harness.members(name)
    seeds = list(harness.seeds(family))
    assert {seed[0] for seed in seeds} == set(range(len(family)))
    for seed in seeds:
        read = harness.feed(family, seed)
        assert read, seed[:200]
        assert not isinstance(read, Exception), seed[:200]


def test_the_kernels_that_parse_are_among_those_built_with_checks():
    assert {"cells", "gnss_frames", "lzf", "ouster", "rinex", "stim300"} <= set(kernels.names())
