"""Live outputs: msgpack over UDP, and NMEA over a serial port or TCP."""
