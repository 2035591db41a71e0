"""How long to wait before asking a caster again. Casters ban clients that retry fast."""

LONGEST = 30  # this and the next two are multiples of the first wait
FIRST_AFTER_REFUSAL = 30
LONGEST_AFTER_REFUSAL = 300
STEADY_S = 10.0  # a stream that lasted this long ends a run of failures


class Backoff:
    def __init__(self, first_s: float) -> None:
        self._first_s = first_s
        self._multiple = 0
        self._refusal_multiple = 0

    def next_s(self, streamed_s: float, refused: bool) -> float:
        if streamed_s >= STEADY_S:
            self._multiple = self._refusal_multiple = 0
        if refused:
            doubled = 2 * self._refusal_multiple or FIRST_AFTER_REFUSAL
            self._refusal_multiple = min(doubled, LONGEST_AFTER_REFUSAL)
            return self._first_s * self._refusal_multiple
        self._multiple = min(2 * self._multiple or 1, LONGEST)
        return self._first_s * self._multiple
