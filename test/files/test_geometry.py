import numpy as np
import pytest
from scipy.io import savemat

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.geometry import load_array
from cmfuot_ros.settings import ArraySettings

MICS = np.array([[-0.032, 0, 0.5], [0, -0.032, 0.5], [0.032, 0, 0.5], [0, 0.032, 0.625]])
CSV = "x,y,z\n-0.032,0,0.5\n0,-0.032,0.5\n0.032,0,0.5\n0,0.032,0.625\n"
MM = "x,y,z\n-32,0,500\n0,-32,500\n32,0,500\n0,32,625\n"
XML = '<?xml version="1.1"?><MicArray>{}</MicArray>'.format(
    "".join(f'<pos x="\t{x}" y="{y} " Z="{z}"/>' for x, y, z in MICS)
)
ODAS = """mapping: {{ map: ({}) }}
general: {{ samplerate: {{ mu = 16000; }}; name = "mics = (";
  mics = ( /* {{ mu = (9, 9, 9); }}, */ {} ); # mu = (8, 8, 8)
}}"""
ODAS_MICS = ",".join(f"{{ sigma2 = (0, 0); mu = ({x:+}, {y}, {z}); }}" for x, y, z in MICS)


@pytest.fixture
def load(tmp_path):
    def load(text, name="mics.csv", **settings):
        (file := tmp_path / name).write_text(text, "utf-8")
        return load_array(ArraySettings(str(file), **settings))

    return load


def with_column(name, values):
    return "".join(f"{a},{b}\n" for a, b in zip([name, *values], CSV.split(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        CSV.upper().replace(",", " ; ").replace(".", ","),
        CSV.replace(",", "\t").replace(".", ","),
        "# " + CSV.replace(",", "   "),
        "".join(f'"{line}"\n' for line in CSV.replace(",", '","').replace(".", ",").split()),
        "Roof array: x y z as measured on 3 May 2026,,\n,,\n" + CSV.replace("\n", "\n\n,,\n"),
        "sep=;\n" + CSV.replace(",", ";") + "# measured by tape\n",
        CSV.removeprefix("x,y,z\n"),
        "Roof array\n" + CSV.removeprefix("x,y,z\n").replace(",", " "),
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in CSV.split()),
        with_column("name", ["front", '"left, low"', "", "top"]),
        with_column("#", ["#1", "#2", "#3", "#4"]),
        with_column("channel", [1, 2, 3, 4]),
        MM.replace("x,y,z", "X (mm),Y [mm],z_mm"),
        MM.replace("z\n", "z\nmm,mm,mm\n"),
        f"```csv\n{CSV}```\n",
        CSV + "# 0.1,0.2,0.3\n########\n",
        MM.replace("x,y,z", "X position (mm),Y position (mm),Z position (mm)"),
        MM.replace("x,y,z", "X position (mm),Y position (mm),Z position (mm)").replace(",", " "),
        MM.replace("x,y,z", "PosX [Millimetres],PosY [Millimetres],PosZ [Millimetres]"),
        MM.replace("x,y,z", "x\u00a0(mm),y\u00a0(mm),z\u00a0(mm)"),
        MM.replace("x,y,z", "# x y z in mm"),
        "# Units: mm\n" + MM,
        MM.replace("32", "32.000").replace("500", "500.000").replace("z\n", "z (mm)\n"),
        CSV.replace("x,y,z", "x (meters),y (meters),z (meters)"),
        CSV.replace("x,y,z", "x_pos,y_pos,z_pos"),
        CSV.replace("x,y,z", "Mic X-coordinate,Mic Y-coordinate,Mic Z-coordinate"),
        "x (inch),y (inch),z (inch)\n" + "".join(f"{x},{y},{z}\n" for x, y, z in MICS / 0.0254),
        with_column("", [0, 1, 2, 3]),
        with_column("", [0, 1, 2, 3]).replace(",", "\t"),
        with_column("", [1, 2, 3, 4]).removeprefix(","),
        with_column("", [1, 2, 3, 4]).removeprefix(",x,y,z\n"),
        with_column("x_error", [0.1, 0.1, 0.2, 0.1]),
        with_column("x offset", [0.1, 0.1, 0.2, 0.1]),
        with_column("x (old)", [0.1, 0.1, 0.2, 0.1]),
        with_column("ch", ["0.0e+00", "1.0e+00", "2.0e+00", "3.0e+00"]),
        MM.replace("z\n", "z\uff08mm\uff09\n").replace("5", "\uff15"),
        with_column("serial", [8812, 8790, 8801, 8799]),
        "Array 2026\n" + CSV,
        "Axes: x y z\n" + with_column("ch", [0, 1, 2, 3]),
        CSV.replace("x,y,z", "Array 2026"),
        CSV.replace("x,y,z", "Array 2026").replace(",", " "),
        CSV.replace("x,y,z", "Roof array 2026").replace(",", " "),
        CSV.replace("x,y,z", "# columns: x y z"),
        CSV.replace("x,y,z", "# columns: x y z").replace(",", " "),
        "# columns: z, y, x\n" + "".join(f"{z} {y} {x}\n" for x, y, z in MICS),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(load, text):
    array = load(text)
    assert array.positions == pytest.approx(MICS) and array.channels == (0, 1, 2, 3)
    assert array.finding().level == "ok"


@pytest.mark.parametrize("name", ["ch", "Channel #", "CHAN", "channel_no", "Audio channel", "Ch."])
@pytest.mark.parametrize("values", [[2, 0, 3, 1], [3, 1, 4, 2], ["CH03", "CH01", "CH04", "CH02"]])
def test_a_column_of_channels_is_read_under_any_usual_name(load, name, values):
    assert load(with_column(name, values)).channels == (2, 0, 3, 1)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("mic", [3, 1, 4, 2]),
        ("", [2, 0, 3, 1]),
        ("name", ["M3", "M1", "M4", "M2"]),
        ("input", [1, 2, 5, 6]),
        ("ch", [2, 3, 4, 5]),
        ("ch", ["FL", "FR", "RL", "RR"]),
    ],
)
def test_a_column_that_might_be_the_channels_is_warned_of_until_they_are_given(load, name, values):
    array = load(with_column(name, values))
    assert array.channels == (0, 1, 2, 3) and array.finding().level == "warning"
    assert f"column {name or 'with no name'} is left out" in array.finding().message
    assert load(with_column(name, values), channels=(2, 0, 3, 1)).finding().level == "ok"


@pytest.mark.parametrize("far", ['"-3,000"', "-3.000"])
def test_a_mark_that_may_set_off_thousands_is_refused_unless_another_number_settles_it(load, far):
    rows = f"{far},0,900\n{far},250,900\n{far},0,650\n"
    for header, scale in (("x (mm),y (mm),z (mm)\n", 1), ("x,y,z\n", 0.001)):
        with pytest.raises(InputError, match=r"line 2: -3.000 is ambiguous.* -3 or -3000"):
            load(header + rows, scale=scale)
        settled = rows.replace("250", far.replace("-3", "0"))
        settled = settled.replace(",0,900", ",100,900", 1)
        assert load(header + settled, scale=scale).positions[0] == pytest.approx([-0.003, 0.1, 0.9])


@pytest.mark.parametrize(
    ("text", "name", "channels"),
    [
        (str(MICS.tolist()), "a.yaml", (0, 1, 2, 3)),
        (f"Positions: {MICS.tolist()}\nchannels: [2, 3, 4, 5]", "a.YML", (2, 3, 4, 5)),
        (XML, "a.xml", (0, 1, 2, 3)),
        (ODAS.format("2, 3, 5, 4", ODAS_MICS), "a.cfg", (1, 2, 4, 3)),
        (with_column("channel", [5, 0, 1, 2]), "a.csv", (5, 0, 1, 2)),
    ],
)
def test_each_format_gives_positions_and_channels(load, text, name, channels):
    array = load(text, name)
    assert array.positions == pytest.approx(MICS) and array.channels == channels
    assert load(text, name, channels=(7, 6, 5, 4)).channels == (7, 6, 5, 4)


def test_a_microphone_that_odas_mutes_is_left_out(load):
    array = load(ODAS.format("1, 0, 3, 4", ODAS_MICS), "a.cfg")
    assert array.positions == pytest.approx(MICS[[0, 2, 3]]) and array.channels == (0, 2, 3)


@pytest.mark.parametrize(
    "variables", [{"Pmic": MICS, "grid": np.eye(3)}, {"xyz": MICS.T, "c": 343}]
)
def test_matlab_positions_are_found_by_name_or_by_shape(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    assert load_array(ArraySettings(str(tmp_path / "a.mat"))).positions == pytest.approx(MICS)


def test_geometry_in_millimetres_is_refused_until_it_is_scaled(load):
    with pytest.raises(InputError, match=r"mics\.csv.*array\.scale"):
        load(MM)
    assert load(MM, scale=0.001).positions == pytest.approx(MICS)
    with pytest.raises(InputError, match=r"array\.scale is 0\.01"):
        load(MM.replace("x,y,z", "x_mm,y_mm,z_mm"), scale=0.01)


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        (CSV.replace(".", ","), "a.csv", "line 2 has 5 values .* semicolons"),
        (CSV.replace("0.625", ""), "a.csv", "line 5: '' is not a number"),
        (CSV.replace("0.625", "nan"), "a.csv", "line 5: 'nan'"),
        (CSV.replace("-0.032,0,", "#DIV/0!,0,"), "a.csv", "line 2: '#DIV/0!'"),
        (CSV.replace("x,y,z\n-0.032", "#N/A"), "a.csv", "line 1: '#N/A'"),
        (CSV.replace(",", ";").replace("0.625", "1,625"), "a.csv", "line 5 has a comma"),
        (CSV.replace("x,y,z", "up,left,front"), "a.csv", "columns x, y and z"),
        (CSV.replace("x,y,z", "x_mm,y_mm,z_m"), "a.csv", "different units"),
        (CSV.replace("x,y,z", "x (px),y (px),z (px)"), "a.csv", "the unit 'px'"),
        (with_column("ch", [5, 3, 4, 2]), "a.csv", "from 0 or from 1"),
        (CSV.replace("x,y,z\n-0.032,0", "nan,nan"), "a.csv", "line 1: 'nan'"),
        (CSV + "0,-0.032,0.5", "a.csv", "1 and 4 .* same position"),
        (with_column("channel", [2, 3, 4, 5]), "a.csv", "from 0 or from 1"),
        pytest.param(CSV + "1,2,3\n" * 2000, "a.csv", "limit is 1,024", id="many"),
        ("x,y,z\n", "a.csv", "at least 2"),
        ("postions: []", "a.yaml", "did you mean 'positions'"),
        (XML.replace("Z=", "w="), "a.xml", "z of <pos> 1"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "a.xml", "entities"),
        (ODAS.format("1, 2", ODAS_MICS), "a.cfg", "2 channels for 4"),
        ("not MATLAB", "a.mat", "not a whole MATLAB file"),
    ],
)
def test_a_geometry_in_doubt_is_refused_with_its_cause(load, text, name, cause):
    with pytest.raises(InputError, match=cause):
        load(text, name)


def test_a_preset_is_found_by_name_and_a_misspelt_one_is_suggested():
    assert load_array(ArraySettings("ReSpeaker_USB")).channels == (1, 2, 3, 4)
    assert load_array(ArraySettings("ps_eye", channels=(3, 2, 1, 0))).channels == (3, 2, 1, 0)
    with pytest.raises(InputError, match="did you mean 'uma16'"):
        load_array(ArraySettings("uma-16"))


# Microphones, aperture, the first one's x and y, and its channel.
PUBLISHED = {
    "acoular/minidsp_uma-16.xml": (16, 0.178, 0.021, -0.063, 0),
    "acoular/minidsp_uma-16_mirrored.xml": (16, 0.178, -0.021, -0.063, 0),
    "acoular/gfai_ring32.xml": (32, 0.726, -0.035, -0.361, 0),
    "acoular/array_56.xml": (56, 1.3, -0.1455, 0.6335, 0),
    "acoular/tub_vogel64.xml": (64, 1.465, 0.1717, 0.0171, 0),
    "odas/respeaker_usb_4_mic_array.cfg": (4, 0.064, -0.032, 0, 1),
    "odas/matrix_creator.cfg": (8, 0.105, 0.0201, -0.0485, 0),
    "odas/matrix_voice.cfg": (8, 0.0747, 0, 0, 0),
}


def test_every_published_geometry_loads_with_its_values(data):
    folder = data / "array_geometries"
    assert {str(file.relative_to(folder)) for file in folder.glob("*/*.*")} == set(PUBLISHED)
    for name, expected in PUBLISHED.items():
        array = load_array(ArraySettings(str(folder / name)))
        found = (len(array.positions), array.aperture, *array.positions[0, :2], array.channels[0])
        assert found == pytest.approx(expected, abs=3e-4), name


@pytest.mark.parametrize(
    ("preset", "name"),
    [
        ("uma16", "acoular/minidsp_uma-16.xml"),
        ("uma16_mirrored", "acoular/minidsp_uma-16_mirrored.xml"),
        ("respeaker_usb", "odas/respeaker_usb_4_mic_array.cfg"),
        ("matrix_creator", "odas/matrix_creator.cfg"),
        ("matrix_voice", "odas/matrix_voice.cfg"),
    ],
)
def test_a_preset_equals_its_published_file(data, preset, name):
    ours, theirs = (
        load_array(ArraySettings(str(one))) for one in (preset, data / "array_geometries" / name)
    )
    assert ours.positions == pytest.approx(theirs.positions) and ours.channels == theirs.channels
