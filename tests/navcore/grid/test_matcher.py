"""Ray-cast scans on the map of another, earlier drive."""

import math
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.grid import errors, matched, rms, spoilt
from benchmarks.repaved import true_scan
from navcore.grid.belief import chosen_peak
from navcore.grid.locating import locate
from navcore.grid.match_errors import WAY_DOUBT_RAD
from navcore.grid.matcher import Matcher, Prior
from navcore.grid.patches import Patches
from navcore.grid.tiles import TILE_CELLS, Plane, TileError
from navcore.lidar.ellipses import principal_axes, squared_sigmas
from tests.support.drives import drive_of

BUSY = "trees = [{ spacing_m = 12 }]\nparked_cars_per_km = 50\nwalkers_per_km = 20\n"
TUNNEL = "tunnels = [{ from_m = 0 }]"


@cache
def street(keys=BUSY, leg="", heading_deg=30):
    drive = drive_of(
        f"{{ duration_s = 10 {leg} }}",
        f"start = {{ speed_mps = 10, heading_deg = {heading_deg} }}\n"
        f"[street]\npoles = []\nsurface = {{}}\ngrid_map.sigma_m = 0.0\n{keys}",
        warm_up="",
    )
    return drive.grid_map, [true_scan(drive, number) for number in range(42, 66, 3)]


def results(grid_map, scans, reach_m=1.5, **spoiling):
    matcher, rng = Matcher(grid_map), np.random.default_rng(0)
    for truth in scans:
        match = matched(matcher, prior := spoilt(truth, rng, **spoiling), reach_m)
        yield match, *(errors(match, prior, truth) if match.pose else (None, None))


@pytest.mark.parametrize(
    "spoiling", [{}, {"most_m": 3.0, "reach_m": 3.5}, {"most_m": 0.0, "most_deg": 2.5}], ids=str
)
def test_scans_are_found_between_the_cells_and_within_their_covariance(spoiling):
    found = [row for row in results(*street(), **spoiling) if row[0].outcome == "matched"]
    matches, misses_m, misses_deg = zip(*found, strict=True)
    assert len(matches) >= 6  # of 8: where little stands out along the road, it keeps to one axis
    assert rms(np.hypot(*np.transpose(misses_m))) < 0.05  # a cell's own rounding gives 0.051
    assert rms(misses_deg) < 0.1
    for match, miss_m in zip(matches, misses_m, strict=True):
        assert squared_sigmas(miss_m, match.covariance_m2) < 9.0


def test_a_wider_search_finds_what_the_usual_one_cannot_and_does_not_claim_to():
    grid_map, scans = street()
    prior = spoilt(scans[3], np.random.default_rng(0), 0.0)
    prior = prior._replace(position_m=tuple(np.add(prior.position_m, (5.0, 7.0, -40.0))))
    assert matched(Matcher(grid_map), prior).outcome != "matched"
    match = matched(Matcher(grid_map), prior, reach_m=10.0)
    assert match.outcome == "matched"
    assert math.dist(match.pose.position_m, scans[3].position_m) < 0.1


@pytest.mark.parametrize(
    "world", [(TUNNEL, "", 0), (TUNNEL, ", grade_pct = 8"), (TUNNEL, ", turn_deg = 40")], ids=str
)
def test_in_a_featureless_tunnel_the_covariance_is_long(world):
    grid_map, scans = street(*world)
    for (match, miss_m, _), truth in zip(results(grid_map, scans), scans, strict=True):
        (long_m, short_m), along = principal_axes(match.covariance_m2)
        assert (match.outcome, long_m > 10.0) == ("one_axis", True)
        assert abs(np.dot(along, np.array(truth.rot_map_lidar)[:2, 0])) > math.cos(0.1)
        sigma_m = math.hypot(short_m, WAY_DOUBT_RAD * (miss_m @ along))
        assert abs(miss_m @ (-along[1], along[0])) < 3.0 * sigma_m
        assert short_m < 0.1


def test_features_that_repeat_within_reach_give_no_place_along_them():
    grid_map, scans = street("tunnels = [{ from_m = 0, repeat_m = 6 }]")
    assert {m.outcome for m, *_ in results(grid_map, scans[:3], reach_m=8.0)} == {"one_axis"}
    assert "matched" in {m.outcome for m, *_ in results(grid_map, scans[:3])}


def test_a_road_that_was_repainted_elsewhere_does_not_mislead():
    change = "changes = [{ kind = 'repaved', from_m = 0, repainted_m = [1.0, 0.4] }]"
    found = [(m, miss) for m, miss, _ in results(*street(BUSY + change)) if m.outcome == "matched"]
    assert found
    for match, miss_m in found:
        assert math.hypot(*miss_m) < 0.3
        assert squared_sigmas(miss_m, match.covariance_m2) < 12.0


def test_brightness_does_not_matter_and_without_it_altitude_serves():
    grid_map, scans = street()
    brighter = [s._replace(scan=replace(s.scan, intensity=s.scan.intensity * 3)) for s in scans]
    assert all(math.hypot(*miss_m) < 0.15 for _, miss_m, _ in results(grid_map, brighter[:3]))
    dark = [s._replace(scan=replace(s.scan, intensity=None)) for s in scans]
    found = [(m.weight, miss) for m, miss, _ in results(grid_map, dark) if m.outcome == "matched"]
    assert found
    assert all(weight == 0.0 and math.hypot(*miss_m) < 0.15 for weight, miss_m in found)


def test_off_the_map_at_the_edge_and_without_points_there_is_no_match():
    grid_map, (truth, *_) = street()

    def outcome(scan=truth.scan, left_m=0.0):
        position_m = truth.position_m + left_m * np.array(truth.rot_map_lidar)[:, 1]
        return matched(Matcher(grid_map), truth._replace(scan=scan, position_m=position_m)).outcome

    assert (outcome(left_m=200.0), outcome(left_m=4.8)) == ("off_map", "edge")
    assert (
        outcome(replace(truth.scan, xyz_m=np.full_like(truth.scan.xyz_m, np.nan))) == "few_points"
    )


def test_of_two_like_peaks_the_nearer_is_taken():
    nats = np.full((16, 16), 9.0, np.float32)
    nats[8, 14], nats[9, 7] = 0.0, 0.5
    assert chosen_peak(nats) == (-1, 1)
    nats[9, 7] = 1.0
    assert chosen_peak(nats) == (6, 0)


def test_skewed_scans_are_located_though_their_priors_hide_their_motion():
    grid_map, scans = street()
    rng = np.random.default_rng(0)
    priors = [spoilt(truth, rng)._replace(knots=None) for truth in scans]
    for found, truth in zip(locate(grid_map, priors), scans, strict=True):
        assert (found.time_s, found.outcome) == (truth.scan.time_s, "matched")
        assert math.dist(found.position_m, truth.position_m) < 0.12  # a sweep is 1 m long


class Endless:
    def __init__(self):
        self.reads, self.origin = [], None
        self.plain = np.ones((len(Plane), TILE_CELLS, TILE_CELLS), np.float32)

    def tile(self, key):
        self.reads.append(key)
        if key == (5, 3):
            raise TileError("it is damaged")
        return self.plain


def test_tiles_are_read_once_and_ahead_and_few_are_kept():
    patches, troubles = Patches(endless := Endless(), 34.0), []
    patches.around((0.0, 0.0))
    for driven_m in range(0, 400, 2):
        patches.load_ahead(place_m := (0.8 * driven_m, 0.6 * driven_m), (8.0, 6.0))
        before = len(endless.reads)
        fine, _ = patches.around(place_m)
        assert len(endless.reads) - before <= 1  # a corner that it only brushes
        assert np.abs(np.subtract(place_m, fine.corner_m) - 40.0).max() <= 6.5
        troubles += patches.take_troubles()
    assert len(endless.reads) == len(set(endless.reads)) > 40
    assert troubles == ["it is damaged"]
    patches.around((0.0, 0.0))
    assert endless.reads.count((0, 0)) == 2


def test_a_heading_that_is_degrees_off_is_found():
    grid_map, scans = street("buildings = false")
    rng = np.random.default_rng(0)
    for truth in scans[:4]:
        prior = spoilt(truth, rng, 0.5, 6.0)
        match = Matcher(grid_map).match(truth.scan, Prior(prior.position_m, prior.knots, 1.0, 0.11))
        assert match.outcome == "matched"
        assert abs(errors(match, prior, truth)[1]) < 0.2
