import cv2
import numpy as np
from frames import frame_of, source
from robot import at

from cmfuot_ros.simulation.conversation import SCENE
from cmfuot_ros.simulation.reviews import TurnReview
from cmfuot_ros.views.turns import save_turns

A, B, C, _, E = SCENE.actors


def test_a_review_counts_who_is_heard_in_turn_and_what_is_false(tmp_path):
    review = TurnReview(SCENE)
    hidden = source(7, label=None, detection=None, position=2 * E.position, range_observed=False)
    behind = source(8, label=None, detection=None, position=np.array([-2.0, 0, 0]))
    on_a, on_c = (source(i, label=one.label, position=one.position) for i, one in enumerate((A, C)))
    for seconds, sources in [(1, [on_a, on_a]), (2, [on_c, behind]), (5, []), (29, [on_a, hidden])]:
        review.add(at(seconds), sources)
    assert (review.heard[A], review.due[A], review.heard[B], review.due[B]) == (2, 3, 0, 1)
    assert (review.ids[A], review.ids[C], review.ids[E], review.false) == ({0: 2}, {}, {7: 1}, 3)
    assert review.verdict() == "talkers heard in 50% of their turns; false sources: 3"
    assert review.table("dBFS")[-1].split()[2:7] == ["-70°", "talks", "#7", "unseen", "-70°"]

    rows = review.rows()  # of the last loop alone
    assert [list(row.heard) for row in rows] == [[(0, 0)], [], [], [], [(0, 7)], []]
    np.testing.assert_allclose(rows[4].turns, [(0, 2.6), (19, 20)])
    frame = frame_of(on_a, hidden)
    save_turns(tmp_path / "turns.png", frame, SCENE.image(9), 9, rows)
    assert cv2.imread(str(tmp_path / "turns.png")).std() > 10
