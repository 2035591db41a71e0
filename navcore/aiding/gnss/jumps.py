"""How often the position has lately jumped to the fixes. Each time it is harder to believe."""

from typing import NamedTuple

from navcore.microseconds import NEVER_US, SECOND_US

CONFIRMED_US = 3 * SECOND_US  # of support after a jump, and as much again for each one before
MOST_COUNTED, FORGIVEN_US = 10, 60 * SECOND_US


class Jumps(NamedTuple):
    recent: int = 0
    latest_us: int = NEVER_US
    is_unconfirmed: bool = False  # the latest one

    def and_another(self, time_us: int) -> "Jumps":
        return Jumps(self.recent + 1, time_us, is_unconfirmed=True)

    def with_one_excused(self) -> "Jumps":
        return self._replace(recent=max(self.recent - 1, 1))

    def confirmed(self) -> "Jumps":
        return self._replace(is_unconfirmed=False)

    def supported_for(self, support_us: int) -> "Jumps":
        if support_us >= FORGIVEN_US:
            return NO_JUMPS
        if self.is_unconfirmed and support_us >= CONFIRMED_US * min(self.recent, MOST_COUNTED):
            return self.confirmed()
        return self


NO_JUMPS = Jumps()
