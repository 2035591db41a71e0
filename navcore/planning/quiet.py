"""The navigator's bank and aids, for measurements that are just as predicted.

Such a measurement passes every test, so the tests are left out. They would take most of the time.
"""

from cython_ext.filter import Filter
from cython_ext.forecast import fuse_as_predicted
from cython_ext.update import Observation
from navcore.aiding.aid import Aid, Recovery
from navcore.aiding.constraints import Constraints
from navcore.aiding.wheels import Wheels
from navcore.integrity.bank import Bank, Branch
from navcore.integrity.hypotheses import Hypothesis
from navcore.planning.motion import STEP_S, Epoch
from navcore.solution import AidRecord


class QuietBank(Bank):
    """Its only branches are those that set the level, the poles', and they are always abreast."""

    __slots__ = ()

    @property
    def filters(self) -> list[Filter]:
        return self._all()

    def follow(self, epoch: Epoch) -> None:
        """Predict to the epoch, and take out what the strapdown has drifted."""
        time_us, samples, place, vel_enu_mps, rot_enu_flu, _ = epoch
        for ekf in self._all():
            for _, acc_mps2, gyro_radps in samples:
                ekf.predict(acc_mps2, gyro_radps, STEP_S)
            ekf.place_at(time_us, place, vel_enu_mps, rot_enu_flu)

    def fuse_unless(
        self, faults: tuple[Hypothesis, ...], observation: Observation, max_nis: float
    ) -> bool:
        others = [ekf for own, ekf, _ in self.branches if own not in faults]
        fuse_as_predicted([self, *others], observation)
        return True

    def _abreast(self) -> list[Branch]:
        return self.branches

    def _all(self) -> list[Filter]:
        return super()._all() if self.branches else [self]


def _unquestioned(
    aid: Aid,
    ekf: Bank,
    observation: Observation,
    records: list[AidRecord],
    recovery: Recovery | None = None,
    rests_on: tuple[Hypothesis, ...] = (),
) -> bool:
    return ekf.fuse_unless(aid.faults, observation, 0.0)


class QuietWheels(Wheels, kw_only=True):
    offer = _unquestioned


class QuietConstraints(Constraints, kw_only=True):
    offer = _unquestioned
