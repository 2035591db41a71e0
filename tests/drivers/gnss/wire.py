"""Frames for the tests, built by pyubx2, pynmea2 and pyrtcm and not by the code under test."""

import gzip
from datetime import datetime, timedelta
from itertools import pairwise

from pynmea2 import NMEASentence
from pyrtcm import calc_crc24q
from pyubx2 import GET, UBXMessage, calc_checksum

NOON = datetime(2024, 3, 5, 12)


def capture(path):
    data = path.read_bytes()
    return gzip.decompress(data) if path.suffix == ".gz" else data


def chunked(data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [data[start:end] for start, end in pairwise(edges)]


def ubx_frame(class_and_id, payload):
    body = class_and_id + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + body + calc_checksum(body)


def rtcm_frame(number, rest=b""):
    payload = (number << 4).to_bytes(2, "big") + rest
    body = b"\xd3" + len(payload).to_bytes(2, "big") + payload
    return body + calc_crc24q(body).to_bytes(3, "big")


def nmea_frame(body):
    return f"${body}*{NMEASentence.checksum(body):02X}\r\n".encode()


def at(seconds):
    return NOON + timedelta(seconds=seconds)


def gps_s(utc, leap=18):
    return (utc - datetime(1980, 1, 6)).total_seconds() + leap


def nav(name, utc, leap=18, **fields):
    fields = {"iTOW": round(gps_s(utc, leap) % 604_800 * 1000)} | fields
    return UBXMessage("NAV", f"NAV-{name}", GET, **fields).serialize()


def pvt(utc, leap=18, **changes):
    fields = {
        "year": utc.year, "month": utc.month, "day": utc.day, "hour": utc.hour, "min": utc.minute,
        "second": utc.second, "nano": utc.microsecond * 1000, "validDate": 1, "validTime": 1,
        "fixType": 3, "gnssFixOk": 1, "carrSoln": 2, "numSV": 17, "lat": 48.5, "lon": -11.25,
        "height": 147_000, "hMSL": 100_000, "hAcc": 20, "vAcc": 30,
        "velN": 1000, "velE": 2000, "velD": 300, "sAcc": 100,
    }  # fmt: skip
    return nav("PVT", utc, leap, **fields | changes)


def clock(utc):
    return utc if isinstance(utc, str) else f"{utc:%H%M%S.%f}"[:9]


def gga(utc, quality=4, satellites=12, separation="47.0", place="4830.0,N,01115.0,W"):
    heights = f"100.0,M,{separation},M"
    return nmea_frame(f"GNGGA,{clock(utc)},{place},{quality},{satellites},0.8,{heights},1.5,0001")


def rmc(utc, status="A", date=None):
    date = f"{utc:%d%m%y}" if date is None else date
    return nmea_frame(f"GPRMC,{clock(utc)},{status},4830.0,N,01115.0,W,3.0,90.0,{date},,,R,V")


def gst(utc, sigmas="0.01,0.02,0.03"):
    return nmea_frame(f"GNGST,{clock(utc)},1.0,,,,{sigmas}")
