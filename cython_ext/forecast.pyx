"""For covariance runs: measurements equal their predictions, so they move no estimate."""

from libc.math cimport INFINITY

from cython_ext.differences cimport Antenna, Epoch
from cython_ext.earth cimport moved
from cython_ext.filter cimport Filter
from cython_ext.update cimport Observation, update
from cython_ext.vector cimport load


def fuse_as_predicted(list filters not None, Observation observation not None):
    cdef Filter ekf
    cdef int row
    for row in range(observation.rows.count):
        observation.rows.innovation[row] = 0.0
    for ekf in filters:
        if ekf is None:
            raise TypeError("a filter is needed")
        ekf.checked(observation.highest_index)
        update(ekf.state, &observation.rows, INFINITY)


def centre(Epoch epoch not None, Filter ekf not None):
    cdef Antenna antenna
    epoch.place = ekf.state.nav.place
    epoch.locate(ekf.state, &antenna)
    epoch.place = moved(epoch.place, &ekf.state.nav.earth, load(antenna.offset_m))
