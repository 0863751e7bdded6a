from frames import frame_of, source, unranged, unseen

from cmfuot_ros.views.table import format_table


def test_the_table_lines_up_and_says_what_is_not_known():
    assert format_table(frame_of(source(), unseen(), unranged(), source(3, label=None))) == (
        "id   x (m)   y (m)  z (m)          within   dBFS  peak (Hz)  object\n"
        " 0   0.930   0.650  1.120          5.9 cm  -21.4       4000  speaker\n"
        " 1  -0.220   0.000  1.310          5.9 cm  -24.4       4000  (unseen)\n"
        " 2   0.310  -0.445  1.580  direction only  -27.4       4000  speaker\n"
        " 3  -0.050  -0.995  1.230          5.9 cm  -30.4       4000  detection 3"
    )


def test_silence_is_said_in_words():
    assert format_table(frame_of()) == "No sources."


def test_a_label_cannot_steer_the_terminal_or_add_a_row():
    _, row = format_table(frame_of(source(label="é\x1b[2J\x9b\n\u202e" + "x" * 500))).split("\n")
    assert row.isprintable() and r"é\x1b[2J\x9b\n\u202e" in row and len(row) < 120
