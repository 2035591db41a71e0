import gzip

import pytest

from drivers.device import Notice
from drivers.errors import InputError
from drivers.formats.raw.records import read_raw
from navcore.gnss.ephemeris import Ephemeris
from navcore.gnss.observations import Observations
from tests.drivers.gnss.raw_wire import GALWAY, START_S, msm4, only, rawx
from tests.drivers.gnss.wire import NOON, gga, rtcm_frame


def test_a_gzipped_capture(real_data):
    records = list(read_raw(real_data / GALWAY / "rover-20181004-1237.ubx.gz"))
    counts = [len(only(kind, records)) for kind in (Observations, Ephemeris, Notice)]
    assert counts == [1205, 22, 0]


def test_rinex_is_told_by_its_contents(tmp_path):
    lines = [
        f"{'     3.04           OBSERVATION DATA    G':60}RINEX VERSION / TYPE",
        f"{'G    1 C1C':60}SYS / # / OBS TYPES",
        f"{'':60}END OF HEADER",
        "> 2024 02 04 00 00  1.0000000  0  1",
        "G05  20000000.000  ",
    ]
    (path := tmp_path / "base.ubx").write_bytes(gzip.compress("\n".join([*lines, ""]).encode()))
    (epoch,) = only(Observations, read_raw(path))
    assert (epoch.time_s, epoch.signals[0].pseudorange_m) == (START_S + 1, 2e7)


def test_a_cut_file_gives_what_it_has_and_says_so(tmp_path):
    (path := tmp_path / "rover.gz").write_bytes(gzip.compress(rawx(1) + rawx(2))[:-8])
    *epochs, notice = read_raw(path)
    assert (len(epochs), notice) == (2, Notice(f"{path}: its gzip data is cut short"))


@pytest.mark.parametrize(
    ("data", "kind", "message"),
    [
        (b"", None, "no RINEX header and no UBX"),
        (b"time_s,lat_deg\n" * 200, None, "no RINEX header and no UBX, RTCM or NMEA message\\. "),
        (3 * gga(NOON), None, "3 NMEA-GGA"),
        (rtcm_frame(1003, bytes(6)), None, "1 RTCM-1003.*legacy"),
        (msm4(0), None, "1 RTCM-1074.*date"),
        (rawx(1), "rtcm", "1 UBX-RXM-RAWX.*log of RTCM MSM4"),
    ],
)
def test_a_file_with_nothing_usable_says_what_it_holds(tmp_path, data, kind, message):
    (path := tmp_path / "rover.log").write_bytes(data)
    with pytest.raises(InputError, match=f"rover.log: .*{message}"):
        next(read_raw(path, kind=kind))
