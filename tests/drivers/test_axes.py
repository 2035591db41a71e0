from itertools import product

import numpy as np
import pytest

from drivers.axes import flu_from

POINTS = dict(zip("FLUBRD", [*np.eye(3), *-np.eye(3)], strict=True))


def test_exactly_the_rotations_are_accepted():
    for letters in product(POINTS, repeat=3):
        rotation = np.column_stack([POINTS[letter] for letter in letters])
        if np.linalg.det(rotation) > 0.5:
            flu = [sign * (1, 2, 3)[axis] for axis, sign in flu_from("".join(letters).lower())]
            assert flu == list(rotation @ (1, 2, 3))
        else:
            with pytest.raises(ValueError, match="".join(letters)):
                flu_from("".join(letters))


@pytest.mark.parametrize("axes", ["", "FL", "FLUU", "FLU ", "ENU"])
def test_other_words_are_refused(axes):
    with pytest.raises(ValueError, match="one letter from each"):
        flu_from(axes)
