"""From a scenario and a seed to what its rover and its base measure."""

import numpy as np
from numpy.random import Generator

from hil.geodesy import Array, rot_ecef_enu, to_ecef, to_geodetic
from hil.simulation.scenario import Scenario, Start
from hil.simulation.sky.atmosphere import Atmosphere
from hil.simulation.sky.constellation import Constellation
from hil.simulation.sky.locks import Locks, Slipped, listed_slips, random_slips
from hil.simulation.sky.log import SkyLog, TrueSlip
from hil.simulation.sky.receiver import Epochs, Receiver
from hil.simulation.sky.tables import Base, Sky
from hil.simulation.trajectory import Trajectory
from hil.simulation.truth import imu_mounting
from navcore.gnss.observations import BasePosition


def observe(scenario: Scenario, sky: Sky, rng: Generator) -> SkyLog:
    start_s, duration_s = scenario.start.time_s, scenario.duration_s
    air_rng, rover_rng, base_rng, view_rng, slip_rng = rng.spawn(5)
    rover_epochs = Epochs(sky.clock, sky.rate_hz, 1, duration_s)
    base_epochs = Epochs(sky.base.clock, sky.base.rate_hz, 0, duration_s)
    rover_m, forward, driven_m = _antenna(scenario, rover_epochs.true_s)
    base_m = _base_ecef_m(scenario.start, sky.base)
    constellation = Constellation(sky, start_s, duration_s, np.vstack((base_m, rover_m[-1])))
    names = constellation.satellites
    atmosphere = Atmosphere(sky, len(names), air_rng)

    base = Receiver(sky, constellation, base_epochs, np.tile(base_m, (len(base_epochs.true_s), 1)))
    base_locks = Locks(base.reception, base.wavelength_m, base_rng)
    base.add_multipath(sky.base.multipath_ratio, base_rng)

    rover = Receiver(sky, constellation, rover_epochs, rover_m)
    _surround(rover, sky, forward, driven_m, view_rng)
    locks = Locks(rover.reception, rover.wavelength_m, rover_rng)
    slips = _slip(rover, sky, names, locks, slip_rng)
    rover.add_multipath(sky.multipath_ratio, rover_rng)
    rover.reception.code_m += sky.glonass_code_bias_m * constellation.channels[:, None]
    rover.reception.phase_m += sky.glonass_phase_bias_m * constellation.channels[:, None]

    apart_m = (rover_m - base_m) @ base.rot_ecef_enu[0, :, :2]
    rover_log = rover.measure(start_s, atmosphere, apart_m, locks, rover_rng)
    is_heard = np.ones(len(base_epochs.stamp_s), dtype=bool)
    for gap in sky.base.gaps:
        is_heard[gap.rows(base_epochs.stamp_s)] = False
    return SkyLog(
        rover=rover_log,
        base=base.measure(start_s, atmosphere, np.zeros((1, 2)), base_locks, base_rng),
        base_is_heard=is_heard,
        base_latency_s=sky.base.latency_s,
        base_position=BasePosition(tuple(base_m.tolist())),
        ephemerides=constellation.broadcasts,
        wavelength_m=rover.wavelength_m,
        slips=[
            TrueSlip(float(rover_log.time_s[s.row]), names[s.column], s.cycles, s.flagged)
            for s in slips
        ],
    )


def _antenna(scenario: Scenario, elapsed_s: Array) -> tuple[Array, Array, Array]:
    """Its place and the vehicle's forward axis in ECEF, and the distance driven."""
    trajectory = Trajectory(scenario)
    rot_vehicle_imu, imu_m = imu_mounting(scenario.vehicle)
    motion = trajectory.at(elapsed_s)
    ecef_m = motion.position_ecef_m(imu_m + rot_vehicle_imu @ scenario.gnss.lever_arm_m)
    return ecef_m, motion.rot_ecef_vehicle[:, :, 0], trajectory.route.driven_m(elapsed_s)


def _base_ecef_m(start: Start, base: Base) -> Array:
    """The offset's third part is a difference of heights, whatever the Earth's curve."""
    origin = np.array([[np.radians(start.lat_deg), np.radians(start.lon_deg), start.height_m]])
    place = to_geodetic(to_ecef(origin) + rot_ecef_enu(origin) @ base.offset_m)
    place[:, 2] = start.height_m + base.offset_m[2]
    ecef_m: Array = np.round(to_ecef(place)[0], 4)  # as RINEX and RTCM give it
    return ecef_m


def _surround(rover: Receiver, sky: Sky, forward: Array, driven_m: Array, rng: Generator) -> None:
    ahead_east, ahead_north, _ = np.einsum("ni,nij->jn", forward, rover.rot_ecef_enu)[..., None]
    east, north, up = np.moveaxis(rover.sight_enu, -1, 0)
    left = (north * ahead_east - east * ahead_north) / np.hypot(ahead_east, ahead_north)
    left_and_up = np.stack((left, up))
    ruling = np.full(len(driven_m), -1)
    for index, view in enumerate(sky.stretches):
        ruling[view.rows(rover.epochs.stamp_s)] = index
    for index, view in enumerate(sky.stretches):
        if (rows := np.flatnonzero(ruling == index)).size:
            rover.reception.restrict(view, rows, left_and_up, driven_m, sky.rate_hz, rng)


def _slip(
    rover: Receiver, sky: Sky, names: list[str], locks: Locks, rng: Generator
) -> list[Slipped]:
    stamp_s = rover.epochs.stamp_s
    listed = listed_slips(sky, stamp_s, names, locks.continued, rover.elevation_rad)
    slips = sorted((*listed, *random_slips(sky, stamp_s, locks.continued, rng)))
    for slipped in slips:
        locks.slip(slipped)
    return slips
