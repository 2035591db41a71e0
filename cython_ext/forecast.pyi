from cython_ext.differences import Epoch
from cython_ext.filter import Filter
from cython_ext.update import Observation

def fuse_as_predicted(filters: list[Filter], observation: Observation) -> None:
    """Zero its innovations, and fuse it into each. They must have the same states."""

def centre(epoch: Epoch, ekf: Filter) -> None:
    """Take its differences to have been formed at the filter's antenna, wherever that now is."""
