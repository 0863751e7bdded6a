import csv
import json

import numpy as np
import pytest
from frames import COVARIANCE, frame_of, source, unranged, unseen

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.views.export import CsvWriter, frame_json


def rows_of(path, *frames):
    with CsvWriter(path) as writer:
        for frame in frames:
            writer.add(frame)
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_json_has_the_promised_keys():
    frame = frame_of(source(detection=np.int64(0), range_observed=np.True_), unseen())
    result = json.loads(json.dumps(frame_json(frame, stamped=False), allow_nan=False))
    first, second = result.pop("sources")
    assert result == {"format": 1, "level_unit": "dBFS"}
    assert first == {
        "id": 0,
        "position": [0.93, 0.65, 1.12],
        "covariance": COVARIANCE.tolist(),
        "velocity": [0.1, 0, 0],
        "level_db": -21.4,
        "peak_frequency": 4000,
        "confidence": 0.9,
        "detection": 0,
        "detection_id": "box0",
        "label": "speaker",
        "range_observed": True,
    }
    assert second["detection"] is None and second["label"] is None


def test_stamped_json_gives_seconds_and_the_frame():
    result = frame_json(frame_of(), stamped=True)
    assert result["stamp"] == pytest.approx(1_750_000_000.123457, abs=1e-6)
    assert (result["frame_id"], result["sources"]) == ("map", [])


def test_csv_has_a_row_for_each_source_of_each_frame(tmp_path):
    frames = frame_of(source(), unseen()), frame_of(), frame_of(unranged())
    rows = rows_of(tmp_path / "out.csv", *frames)
    assert [row["id"] + row["seen"] + row["range_observed"] for row in rows] == [
        "011",
        "101",
        "210",
    ]
    assert rows[0]["stamp"] == "1750000000.123456789"
    numbers = [float(rows[0][key]) for key in ("x", "sigma_x", "vx", "level_db")]
    assert numbers == [0.93, 0.02, 0.1, -21.4]


@pytest.mark.parametrize(
    ("label", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        ("-1", "'-1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("a;=1+1", "a;'=1+1"),
        ("\t=1\r\n=2", r"\t=1\r\n=2"),
        ('fire-door, "B" 扉', 'fire-door, "B" 扉'),
    ],
)
def test_users_text_never_becomes_a_formula(tmp_path, label, cell):
    (row,) = rows_of(tmp_path / "out.csv", frame_of(source(label=label), frame_id=label))
    assert row["label"] == row["frame_id"] == cell


def test_a_run_that_fails_leaves_the_last_result(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("earlier")
    with pytest.raises(InputError, match="bad bag"), CsvWriter(path) as writer:
        writer.add(frame_of(source()))
        raise InputError("bad bag")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link.csv").symlink_to(tmp_path / "real.csv")
    rows_of(tmp_path / "link.csv", frame_of(source()))
    assert "speaker" in (tmp_path / "real.csv").read_text()


@pytest.mark.parametrize("name", ["missing/out.csv", "."])
def test_a_bad_path_is_refused_before_any_work(tmp_path, name):
    with pytest.raises(InputError, match="cannot write"):
        CsvWriter(tmp_path / name).__enter__()
