"""Fixes that a logger repeats, against those that a receiver rightly does."""

import pytest

from drivers.formats.drive import GnssFile

HEADER = "time_s,lat_deg,lon_deg,height_m,fix\n"


@pytest.fixture
def gnss(tmp_path):
    def write(north_m, rate_hz):
        rows = (
            f"{1000 + at / rate_hz:.2f},{40 + metres / 111_000:.9f},-105,1600,fixed\n"
            for at, metres in enumerate(north_m)
        )
        (path := tmp_path / "gnss.csv").write_text(HEADER + "".join(rows))
        return GnssFile(path)

    return write


def parked_then_driving(parked_s, rate_hz):
    return [0.0] * parked_s * rate_hz + [5.0 * at / rate_hz for at in range(1, 30 * rate_hz)]


@pytest.mark.parametrize("parked_s", [0, 200])
@pytest.mark.parametrize("repeats", [2, 20])
def test_each_fix_is_read_once_at_its_first_stamp(gnss, parked_s, repeats):
    noise_m = [0.01 * (at % 3 + 1) for at in range(parked_s * 5)]
    fixes_m = noise_m + parked_then_driving(0, 5)
    file = gnss([metres for metres in fixes_m for _ in range(repeats)], 5 * repeats)
    assert [fix.time_s for fix in file] == pytest.approx(
        [1000 + at / 5 for at in range(len(fixes_m))]
    )
    assert file.dropped == {"held": (repeats - 1) * len(fixes_m)}
    assert "late by the receiver's latency" in file.first_fault


@pytest.mark.parametrize(
    "north_m",
    [
        [0.0] * 3000,
        [0.011 * (at // 7 % 2) for at in range(3000)],
        parked_then_driving(300, 10) + [150.0] * 3000,
        [0.5 * (40 if 40 <= at < 90 else at) for at in range(300)],
    ],
    ids=["parked", "parked, coarse digits", "no noise, with stops", "frozen once while driving"],
)
def test_a_receivers_own_repeats_are_kept(gnss, north_m):
    file = gnss(north_m, 10)
    assert (len(list(file)), file.dropped, file.first_fault) == (len(north_m), {}, None)
