"""For covariance runs: make a measurement equal to its prediction, so that it moves no estimate."""

from cython_ext.differences cimport Antenna, Epoch
from cython_ext.earth cimport moved
from cython_ext.filter cimport Filter
from cython_ext.update cimport Observation
from cython_ext.vector cimport load


def expect(Observation observation not None):
    cdef int row
    for row in range(observation.rows.count):
        observation.rows.innovation[row] = 0.0


def centre(Epoch epoch not None, Filter ekf not None):
    cdef Antenna antenna
    epoch.place = ekf.state.nav.place
    epoch.locate(ekf.state, &antenna)
    epoch.place = moved(epoch.place, &ekf.state.nav.earth, load(antenna.offset_m))
