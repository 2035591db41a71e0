"""The figures of orbits and RINEX in docs/performance.md.

Run: python -m tests.studies.orbit_accuracy [DATA]
"""

import gzip
import math
import sys
import timeit
from collections import defaultdict
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from cython_ext.orbits import Orbit
from drivers.formats.chunks import Chunks
from drivers.rinex import read_rinex
from drivers.rinex.times import gps_s
from navcore.gnss.ephemerides import Ephemerides
from navcore.gnss.observations import Observations

LIGHT_MPS, EARTH_RATE = 299_792_458.0, 7.2921151467e-5
BROADCAST = "gnss/orbits-2020-06-25/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
PRECISE = "gnss/orbits-2020-06-25/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz"
WORLDWIDE = "gnss/orbits-2023-03-12-global/BRD400DLR_S_20230710000_01D_MN.rnx.gz"
GEONET = "gnss/rtk-static-gps-geonet/07590920.05"
NAGOYA = "gnss/rtk-static-4gnss-nagoya"
NAGOYA_BASE_M = np.array([-3817681.1213, 3562839.4311, 3650159.1593])
# Two codes of each system, and the square of the ratio of their frequencies.
PAIRS = {
    "G": ("1C", "2W", (77 / 60) ** 2),
    "J": ("1C", "2L", (77 / 60) ** 2),
    "E": ("1C", "7Q", (77 / 59) ** 2),
    "R": ("1C", "2C", (9 / 7) ** 2),
    "C": ("2I", "6I", (763 / 620) ** 2),
}
AGES_H = (-4, -3, -2, -1.5, -1, -0.5, 0.5, 1, 1.5, 2, 3, 4, 5)


def read(path):
    return list(read_rinex(Chunks(path), path.name))


def table_of(records):
    table = Ephemerides()
    assert all(map(table.add, records))
    return table


def group_of(satellite):
    is_geostationary = satellite[0] == "C" and not 5 < int(satellite[1:]) < 59
    return "C GEO" if is_geostationary else satellite[0]


def precise_states(path):
    """Satellite, time, centre of mass and clock, from an SP3 file."""
    for line in gzip.decompress(path.read_bytes()).splitlines():
        if line.startswith(b"*"):
            time_s = gps_s(line[1:])
        elif line.startswith(b"P"):
            *ecef_km, clock_us = map(float, line[4:60].split())
            clock_s = 1e-6 * clock_us if clock_us < 999_999 else math.nan
            yield line[1:4].decode(), time_s, 1e3 * np.array(ecef_km), clock_s


def against_precise(data):
    """By system, rows of the error's length, its radial part, its length without that satellite's
    mean radial part, and the clock's error in metres about that epoch's median."""
    table = table_of(read(data / BROADCAST))
    found = defaultdict(list)
    for satellite, time_s, ecef_m, clock_s in precise_states(data / PRECISE):
        if orbit := table.orbit(satellite, time_s):
            before, now, after = (np.array(orbit.at(time_s + step)) for step in (-0.5, 0, 0.5))
            error_m = now[:3] - ecef_m
            clock_s -= 2 * ecef_m @ (after - before)[:3] / LIGHT_MPS**2  # SP3 leaves this out
            radial_m = error_m @ ecef_m / math.hypot(*ecef_m)
            row = int(satellite[1:]), time_s, math.hypot(*error_m), radial_m, now[3] - clock_s
            found[satellite[0]].append(row)
    return {system: _without_offsets(*np.array(rows).T) for system, rows in found.items()}


def _without_offsets(numbers, times_s, lengths_m, radials_m, clocks_s):
    varying_m = _about_medians(radials_m, numbers)
    rests_m = np.sqrt(lengths_m**2 - radials_m**2 + varying_m**2)
    return lengths_m, radials_m, rests_m, LIGHT_MPS * _about_medians(clocks_s, times_s)


def _about_medians(values, keys):
    values = values.copy()
    for key in np.unique(keys):
        values[keys == key] -= np.nanmedian(values[keys == key])
    return values


def by_satellite(records):
    series = defaultdict(dict)
    for record in records:
        if record.is_healthy:
            series[record.satellite].setdefault(record.toe_s, Orbit(record))
    return series


def handover_steps(records):
    """By group, how far apart successive records put a satellite halfway between them."""
    steps_m = defaultdict(list)
    for satellite, orbits in by_satellite(records).items():
        for first_s, second_s in pairwise(sorted(orbits)):
            if 0 < second_s - first_s <= (1800 if satellite[0] == "R" else 7200):
                old, new = (orbits[s].at((first_s + second_s) / 2) for s in (first_s, second_s))
                steps_m[group_of(satellite)].append(math.dist(old[:3], new[:3]))
    return steps_m


def ageing(records):
    """By group and age in hours, how far a record is from the one whose toe that time is."""
    errors_m = defaultdict(lambda: defaultdict(list))
    for satellite, orbits in by_satellite(records).items():
        for toe_s, orbit in orbits.items():
            for age_h in AGES_H:
                if fresh := orbits.get(time_s := toe_s + 3600 * age_h):
                    error_m = math.dist(orbit.at(time_s)[:3], fresh.at(time_s)[:3])
                    errors_m[group_of(satellite)][age_h].append(error_m)
    return errors_m


def pseudorange_residuals(data, every=1):
    """By satellite above 15 degrees at the Nagoya base: the mean residual of its ionosphere-free
    pseudorange, about the median of its system."""
    table = table_of(read(data / NAGOYA / "base.nav"))
    delays_s = beidou_group_delays(data / NAGOYA / "base.nav")
    epochs = [item for item in read(data / NAGOYA / "base.obs") if isinstance(item, Observations)]
    residuals_m = defaultdict(list)
    for epoch in epochs[::every]:
        ranges_m = {(s.satellite, s.code): s.pseudorange_m for s in epoch.signals}
        found = defaultdict(dict)
        for satellite in {name for name, _ in ranges_m}:
            *codes, ratio = PAIRS[satellite[0]]
            high_m, low_m = (ranges_m.get((satellite, code), math.nan) for code in codes)
            high_m -= LIGHT_MPS * delays_s.get(satellite, 0.0)
            range_m = (ratio * high_m - low_m) / (ratio - 1)
            if (orbit := table.orbit(satellite, epoch.time_s)) and math.isfinite(range_m):
                residual_m, sin_elevation = _residual(orbit, epoch.time_s, range_m)
                if sin_elevation > math.sin(math.radians(15)):
                    # QZSS keeps GPS time, so it is judged against GPS.
                    found[satellite[0].replace("J", "G")][satellite] = residual_m
        for system in found.values():
            receiver_clock_m = np.median(list(system.values()))
            for satellite, residual_m in system.items():
                residuals_m[satellite].append(residual_m - receiver_clock_m)
    return {satellite: np.mean(values) for satellite, values in sorted(residuals_m.items())}


def _residual(orbit, time_s, range_m):
    sent_s = time_s - range_m / LIGHT_MPS
    x, y, z, clock_s = orbit.at(sent_s - orbit.at(sent_s)[3])
    turn = EARTH_RATE * math.dist((x, y, z), NAGOYA_BASE_M) / LIGHT_MPS
    sight_m = np.array([x + turn * y, y - turn * x, z]) - NAGOYA_BASE_M
    distance_m = math.hypot(*sight_m)
    sin_elevation = sight_m @ NAGOYA_BASE_M / distance_m / math.hypot(*NAGOYA_BASE_M)
    return range_m - distance_m + LIGHT_MPS * clock_s - 2.5 / sin_elevation, sin_elevation


def beidou_group_delays(path):
    """TGD1, which the product has no use for: BeiDou's clocks are those of B3I alone."""
    lines = path.read_text().split("END OF HEADER")[1].splitlines()
    return {line[:3]: float(lines[i + 6][42:61]) for i, line in enumerate(lines) if line[:1] == "C"}


def print_times(records):
    table = table_of(records)
    for system in "GR":
        record = next(r for r in records if r.satellite[0] == system and r.is_healthy)
        names = {"table": table, "record": record, "Orbit": Orbit, "orbit": Orbit(record)}
        names |= {"name": record.satellite, "time_s": record.toe_s + 700.5}
        for call in "Orbit(record)", "orbit.at(time_s)", "table.orbit(name, time_s)":
            seconds = min(timeit.repeat(call, number=1000, repeat=20, globals=names))
            print(f"{system} {call:26} {1e3 * seconds:.2f} us")


def print_reading_times(data):
    for name in f"{NAGOYA}/base.obs", GEONET + "o", GEONET + "n", WORLDWIDE:
        seconds = timeit.repeat(partial(read, data / name), number=1, repeat=9)
        print(f"{Path(name).name:40} {1e3 * np.median(seconds):.1f} ms")


def main(data):
    print("Against precise orbits: count, median, 95 %, radial, without it, clock 95 % (m)")
    for system, (lengths_m, radials_m, rests_m, clocks_m) in against_precise(data).items():
        figures = *np.percentile(lengths_m, (50, 95)), np.median(radials_m), np.median(rests_m)
        figures += (np.nanpercentile(abs(clocks_m), 95),)
        print(system, len(lengths_m), *(f"{figure:.2f}" for figure in figures))
    records = read(data / WORLDWIDE)
    print("\nSteps between records: count, median, 95 % (m)")
    for group, steps_m in handover_steps(records).items():
        print(group, len(steps_m), *(f"{step:.2f}" for step in np.percentile(steps_m, (50, 95))))
    print("\nMedian error by age (h: m)")
    for group, ages in ageing(records).items():
        print(group, *(f"{age:+g}: {np.median(ages[age]):.1f} " for age in sorted(ages)))
    print("\nPseudorange residuals at Nagoya: satellites, RMS, worst (m)")
    groups = defaultdict(list)
    for satellite, residual_m in pseudorange_residuals(data).items():
        groups[group_of(satellite)].append(abs(residual_m))
    for group, sizes_m in groups.items():
        rms_m = math.sqrt(np.mean(np.square(sizes_m)))
        print(group, len(sizes_m), f"{rms_m:.2f} {max(sizes_m):.2f}")
    print()
    print_times(records)
    print_reading_times(data)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[3] / "shared" / "data")
