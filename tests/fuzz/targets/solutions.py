"""RTKLIB's solution files, and KITTI's OXTS frames in each layout."""

from drivers.formats.oxts.frames import VALUES, is_oxts
from drivers.formats.oxts.reader import OxtsGnss, OxtsImu
from drivers.formats.pos.detection import is_pos
from drivers.formats.pos.reader import PosFile
from drivers.formats.pos.settings import PosSettings
from tests.drivers.formats.oxts.test_oxts import line, stamps
from tests.drivers.formats.pos.test_pos import HEADER, ROWS
from tests.fuzz.harness import Member, joined, parts, saved

REST = "1 12 0.01 0.02 0.03 0.001 -0.001 0.0 1.0 5.5"
FORMS = {
    "UTC latitude(d'\") longitude(d'\") height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) "
    "sdun(m)": "-0 30 15.5 139 20 10.25 40.0",
    "GPST x-ecef(m) y-ecef(m) z-ecef(m) Q ns sdx(m) sdy(m) sdz(m) sdxy(m) sdyz(m) "
    "sdzx(m)": "-3959400.6 3385704.5 3667523.1",
    "JST e-baseline(m) n-baseline(m) u-baseline(m) Q ns sde(m) sdn(m) sdu(m) sden(m) sdnu(m) "
    "sdue(m)": "10.5 -20.25 1.0",
}


def pos(data, folder):
    path = saved(folder / "rover.pos", data)
    settings = PosSettings(geoid_height_m=37.5 if b"geodetic" in data else None)
    return is_pos(path) and list(PosFile(path, 0.0, settings))


def pos_seeds(_):
    yield HEADER + ROWS
    yield HEADER.replace("ellipsoidal", "geodetic") + ROWS.replace(" ", ",")
    for columns, place in FORMS.items():
        rows = "".join(f"2024/03/05 12:00:0{second}.000 {place} {REST}\n" for second in range(3))
        yield f"% ref pos   : 35.3 139.5 46.4\n%  {columns} age(s) ratio\n{rows}"


def frames(path):
    return is_oxts(path) and [*OxtsImu(path), *OxtsGnss(path)]


def oxts_folder(data, folder):
    times, *files = parts(data, 3)
    saved(folder / "oxts" / "timestamps.txt", times)
    for number, file in enumerate(files):
        saved(folder / "oxts" / "data" / f"{number:010}.txt", file)
    return frames(folder)


def oxts_file(data, folder):
    times, file = parts(data, 2)
    saved(folder / "timestamps.txt", times)
    return frames(saved(folder / "0000.txt", file))


def oxts_file_seeds(_):
    yield joined(stamps((0.25, 0.5)), line() * 2)
    yield joined("", f"time {' '.join(VALUES)}\n1317042000.25 {line()}1317042000500 {line()}")


MEMBERS = [
    Member(pos, pos_seeds),
    Member(oxts_folder, lambda _: [joined(stamps((0.25, 0.5)), line(), line())]),
    Member(oxts_file, oxts_file_seeds),
]
