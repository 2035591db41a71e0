from cython_ext.differences import Epoch
from cython_ext.filter import Filter
from cython_ext.update import Observation

def expect(observation: Observation) -> None:
    """Zero its innovations."""

def centre(epoch: Epoch, ekf: Filter) -> None:
    """Take its differences to have been formed at the filter's antenna, wherever that now is."""
