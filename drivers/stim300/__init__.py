"""The STIM300 IMU. `sensor.Stim300` gives readings, and `decoder.Decoder` the datagrams."""
