import pytest

from drivers.city.assumptions import Assumptions
from drivers.city.heights import extent, is_underground, length_m, unreadable

ASSUMED = Assumptions(level_m=3.0, guess_m=11.0)


@pytest.mark.parametrize(
    ("text", "expected_m"),
    [
        *[("340", 340), ("133.5 m", 133.5), ("86m", 86), ("12,5", 12.5), ("~20 Metres", 20)],
        *[("100 ft", 30.48), ("100'", 30.48), ("12'6\"", 3.81), ("1,250 ft", 381)],
        *[("10;25", 25), ("10-15 m", 15), ("1,250", 1.25)],
        *[(bad, None) for bad in ("", "tall", "-1", "nan", "1e9", "5000", "3 storeys", None)],
    ],
)
def test_lengths_are_read_as_mappers_write_them(text, expected_m):
    assert length_m(text) == (expected_m and pytest.approx(expected_m))


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"height": "50", "building:levels": "2"}, (0, 50, "height")),
        ({"height": "3", "building:levels": "30"}, (0, 90, "levels")),
        ({"height": "high", "building:levels": "7-7"}, (0, 21, "levels")),
        ({"building:levels": "4", "roof:levels": "1"}, (0, 15, "levels")),
        ({"building:levels": "4", "roof:height": "2"}, (0, 14, "levels")),
        ({"building:levels": "9", "building:min_level": "2"}, (6, 27, "levels")),
        ({"height": "40", "min_height": "8"}, (8, 40, "height")),
        ({"height": "4", "min_height": "8"}, (8, 19, "guess")),
        ({"height": "0"}, (0, 11, "guess")),
        ({"building:levels": "0"}, (0, 3, "guess")),
        ({"building": "garage"}, (0, 3, "guess")),
        ({"building": "roof"}, (5, 6, "guess")),
        ({"building": "roof", "height": "4"}, (3, 4, "height")),
        ({"building": "bridge", "height": "9"}, (5, 9, "height")),
    ],
)
def test_a_building_stands_as_its_best_tags_say(tags, expected):
    assert extent({"building": "yes"} | tags, ASSUMED) == expected


def test_a_low_layer_buries_only_a_building_that_tells_no_height():
    assert is_underground({"layer": "-1"})
    assert is_underground({"location": "underground", "building:levels": "2"})
    assert not is_underground({"layer": "-1", "building:levels": "40"})


def test_a_tag_that_cannot_be_read_is_named():
    assert unreadable({"height": "12", "building:levels": "few"}) == "building:levels 'few'"
    assert unreadable({"height": "3", "building:levels": "30"}) == "height '3' for 30 storeys"
    assert not unreadable({"height": "12"})
