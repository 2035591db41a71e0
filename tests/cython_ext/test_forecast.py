import pytest

from cython_ext.differences import Epoch, Kind
from cython_ext.earth import moved_by
from cython_ext.filter import Filter
from cython_ext.forecast import centre, fuse_as_predicted
from cython_ext.update import Observation

PLACE, LEVEL = (0.7, -1.5, 100.0), ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def placed(sigma_m):
    ekf = Filter(50_000, 0.0, 0.0)
    ekf.place_at(0, PLACE, (0.0, 0.0, 0.0), LEVEL)
    ekf.reset(0, sigma_m)
    return ekf


def test_each_filter_gains_the_information_and_stays_where_it_was():
    filters, observation = [placed(3.0), placed(4.0)], Observation()
    observation.add_row(100.0, 4.0, {0: 1.0})
    fuse_as_predicted(filters, observation)
    assert [ekf.sigma(0) for ekf in filters] == pytest.approx([2.4, 8.0**0.5])
    assert [ekf.place for ekf in filters] == [PLACE, PLACE]


def test_a_state_that_a_filter_lacks_is_refused():
    observation = Observation()
    observation.add_row(0.0, 1.0, {100: 1.0})
    with pytest.raises(IndexError):
        fuse_as_predicted([placed(1.0)], observation)


def test_a_centred_epoch_has_no_residual_at_the_antenna():
    ekf = placed(1.0)
    ekf.take_slots(7, [0.0] * 3, [1.0] * 3)
    epoch = Epoch(ekf, moved_by(PLACE, (30.0, 0.0, 0.0)), (2.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    epoch.add(ekf, 0, 0.19, (1.0, 0.0, 0.0), 0.0, 0.0, (1.0,) * 4, 7)
    assert epoch.residual(ekf, 0, Kind.CODE) == pytest.approx(28.0)
    centre(epoch, ekf)
    assert epoch.residual(ekf, 0, Kind.CODE) == pytest.approx(0.0, abs=1e-6)
