import numpy as np
import pytest
from matplotlib.ft2font import FT2Font

from cmfuot_ros.base.labels import printable
from cmfuot_ros.views.lettering import font_runs, lettered

LABELS = ["風扇", "#3 ファン", "선풍기 2", "pump\u00a0A", "می\u200cخواهم", "Lüfter", "насос"]


@pytest.mark.parametrize("label", LABELS)
def test_a_label_is_kept_as_given_and_drawn_in_its_own_letters(label):
    assert printable(label) == label
    runs = font_runs(label)
    assert "".join(run for run, _ in runs) == label
    assert all(FT2Font(file).get_char_index(ord(c)) for run, file in runs for c in run)
    assert lettered(label, 15).max() > 0.5


def test_two_ideographs_are_not_the_same_box():
    assert not np.array_equal(lettered("風", 15), lettered("扇", 15))


def test_what_would_steer_a_terminal_is_spelt_out():
    assert printable("a\x1b[2J\n\x9b\u202e\udc80") == r"a\x1b[2J\n\x9b\u202e\udc80"
