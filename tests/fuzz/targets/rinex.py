"""RINEX observations and navigation records, and YUMA and SEM almanacs."""

from datetime import date

from drivers.formats.orbits.reader import OrbitFiles
from drivers.formats.raw.records import read_raw
from tests.drivers.rinex import writing as rinex
from tests.fuzz.harness import Member, saved

VALUES = [2.2e7, (1.17e8, 1), 44.0]
POSITION = rinex.labelled(" -3959400.6310  3385704.5330  3667523.1110", "APPROX POSITION XYZ")
OPTIONS = (
    rinex.labelled("        1.5000        0.0000        0.0000", "ANTENNA: DELTA H/E/N"),
    rinex.labelled("  2024     6    24    12     0    0.0000000     GPS", "TIME OF FIRST OBS"),
    rinex.labelled("G   10   1 L1C", "SYS / SCALE FACTOR"),
    rinex.labelled("G L1C  0.25000  01 G05", "SYS / PHASE SHIFT"),
    rinex.labelled("  1 R12 -4", "GLONASS SLOT / FRQ #"),
    rinex.labelled("    18", "LEAP SECONDS"),
)
YUMA = """ID: 01
Health: 000
Eccentricity: 0.01
Time of Applicability(s): 147456.0
Orbital Inclination(rad): 0.96
Rate of Right Ascen(r/s): -0.8E-008
SQRT(A)  (m 1/2): 5153.6
Right Ascen at Week(rad): 1.5
Argument of Perigee(rad): 0.9
Mean Anom(rad): -2.5
week: 272
"""
SEM = "1 CURRENT.ALM\n272 147456\n\n1\n63\n0\n0.01 0.01 -2.5E-9\n5153.6 0.5 0.3\n-0.8 0 0\n0\n11\n"


def observations():
    rows = {"G05": VALUES, "R12": VALUES}
    types = [rinex.types(system, "C1C L1C S1C") for system in "GR"]
    head = rinex.header(3.04, "OBSERVATION DATA", POSITION, *types, *OPTIONS)
    yield head + rinex.epoch(0, rows) + rinex.event(4, types[0]) + rinex.epoch(1, rows, flag=1)
    types = rinex.old_types("C1 L1 S1")
    head = rinex.header(2.11, "OBSERVATION DATA", POSITION, types)
    event = rinex.event(3, POSITION, is_old=True)
    yield head + rinex.old_epoch(0, rows) + event + rinex.old_epoch(1, rows)


def navigation(_):
    records = "".join(map(rinex.record, ("G05", "E11", "J02", "C20", "R12")))
    yield rinex.header(3.04, "N: GNSS NAV DATA", OPTIONS[-1]) + records
    yield rinex.header(4.0, "N: GNSS NAV DATA") + "> EPH G05 LNAV\n" + rinex.record("G05")
    yield rinex.header(2.11, "N: GPS NAV DATA") + rinex.record(5)
    yield rinex.header(2.11, "G: GLONASS NAV DATA") + rinex.record(12, rinex.GLONASS)


def records(data, folder):
    return list(read_raw(saved(folder / "site.rnx", data), rinex.NOON_S))


def orbits(data, folder):
    return OrbitFiles(
        [saved(folder / "orbits", data)], date(2024, 6, 24) if len(data) % 2 else None
    )


MEMBERS = [
    Member(records, lambda folder: [*observations(), *navigation(folder)]),
    Member(orbits, lambda folder: [*navigation(folder), YUMA.ljust(401), SEM.ljust(101)]),
]
