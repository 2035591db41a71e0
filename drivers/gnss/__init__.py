"""A GNSS receiver on one port that mixes UBX, NMEA and RTCM3."""
