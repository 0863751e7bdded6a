import itertools
import json
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from frames import STAMP, frame_of, source, unranged, unseen

from cmfuot_ros import Rays
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.track_audio import TrackFile
from cmfuot_ros.replay.clips import clips
from cmfuot_ros.settings import Settings
from cmfuot_ros.views.report import Report

MARKUP = "</script><b id=made>$x</b><!--&amp;"


def write(path, frames, image=None, run=None):
    with Report(path) as report:
        for index, frame in enumerate(frames):
            report.add(replace(frame, stamp=STAMP + index * SECOND // 10), image)
        if run:
            report.describe(*run)
    return path


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "disable-dev-shm-usage",
        "window-size=1400,1100",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")  # Chromium will not start as root with it
    for flag in [*flags, f"user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture
def page(browser, tmp_path):
    """Opens a report of some frames, and fails the test if the console then holds anything."""

    def find(selector):
        return browser.find_element("css selector", selector)

    def open_report(frames, image=None, run=None, width=1400):
        metrics = {"width": width, "height": 1100, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        browser.get(write(tmp_path / "report.html", frames, image, run).as_uri())
        return find

    yield open_report
    assert browser.get_log("browser") == []


def test_the_report_shows_the_overlay_and_a_view_that_turns(page, browser):
    from selenium.webdriver import ActionChains

    find = page([frame_of(source(), unseen(), unranged())], np.zeros((1080, 1920, 3), np.uint8))
    assert find("#picture").get_property("naturalWidth") == 960
    assert "0.930 0.650 1.120" in find("#rows").text and "direction only" in find("#rows").text
    before = browser.execute_script("return arguments[0].toDataURL()", find("#scene"))
    ActionChains(browser).drag_and_drop_by_offset(find("#scene"), 80, 20).perform()
    assert browser.execute_script("return arguments[0].toDataURL()", find("#scene")) != before
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def test_the_slider_and_the_chart_move_through_time(page):
    from selenium.webdriver import Keys

    find = page([frame_of(source())] * 2 + [frame_of(source(label="bell"))] + [frame_of()] * 2)
    assert "speaker" in find("#rows").text
    find("#slider").send_keys(Keys.END)
    assert (find("#time").text, find("#note").text) == ("0.40 s", "No sources.")
    find("#levels").click()
    assert "bell" in find("#rows").text


def test_users_labels_stay_text(page, browser):
    settings = Settings().updated({"array.frame": MARKUP})
    run = "<b id=made>", settings, [Finding("bag", "warning", MARKUP)]
    find = page([frame_of(source(label=MARKUP), frame_id=MARKUP)], run=run)
    assert MARKUP in find("#warnings").text and MARKUP in find("#settings").text
    assert MARKUP in find("#rows").text and MARKUP in find("#summary").text
    assert browser.find_elements("id", "made") == []


def test_the_report_names_its_input_settings_warnings_and_tracks(page):
    findings = [Finding("bag", "warning", "it was cut off"), Finding("tf", "ok", "all is well")]
    run = "/data/monday/hall.mcap", Settings().updated({"search.step": 0.07}), findings * 2
    frames = [frame_of(source(label="風扇\u200c"))] * 2 + [frame_of(source(1, label="bell"))]
    find = page(frames, run=run)
    assert find("#title").text == "Sound sources in monday/hall.mcap"
    assert find("#warnings").text == "it was cut off"
    assert find("#settings").text.split() == ["search.step", "0.07"]
    assert "speed_of_sound343.0" in find("#defaults").get_property("textContent")
    first, second = (row.split() for row in find("#tracks").text.split("\n"))
    assert first[:5] == ["0", "0.0", "0.1", "2", "0.930"] and second[-1] == "bell"
    assert find("#tracks td:last-child").get_property("textContent") == "風扇\u200c"
    assert find("#level-key").text.split() == ["Level:", "-70", "-10", "dBFS"]


def test_the_play_button_runs_to_the_end(page, browser):
    from selenium.webdriver.support.wait import WebDriverWait

    find = page([frame_of(source())] * 3)
    find("#play").click()
    WebDriverWait(browser, 10, 0.05).until(lambda _: find("#time").text == "0.20 s")
    assert find("#play").text == "Play"


# The words that redrawing the 3D view writes, each with its left and right ends and its height.
WORDS = """
const context = byId("scene").getContext("2d"), found = [];
context.fillText = (words, x, y) => {
  const half = context.measureText(words).width / 2;
  found.push([words, x - half, x + half, y]);
};
drawScene();
return found;
"""


@pytest.mark.parametrize("width", [320, 900, 1400])
def test_the_page_fits_and_its_labels_stay_apart(page, browser, width):
    crowd = [source(id, label="x" * 99 if id else "a", position=np.ones(3)) for id in range(5)]
    run = "b" * 99, Settings(), [Finding("bag", "error", "/c" * 99)]
    find = page([frame_of(*crowd, unranged(6))] * 2, run=run, width=width)
    find("summary").click()
    spilling = "return [...document.querySelectorAll('html, section')].filter("
    assert browser.execute_script(spilling + "(e) => e.scrollWidth > e.clientWidth)") == []
    words = browser.execute_script(WORDS)
    assert {f"#{id}" for id in range(5)} <= {text.split()[0] for text, *_ in words}
    assert any(re.fullmatch(r"[\d.]+ m", text) for text, *_ in words)
    labels = [one for one in words if one[0] not in "xyz"]
    for (_, left, right, y), (_, start, end, other) in itertools.combinations(labels, 2):
        assert right <= start or end <= left or abs(y - other) >= 13


def test_a_report_of_nothing_says_so(page):
    assert "no window" in page([])("#summary").text
    find = page([frame_of(views=(), rays=Rays([], [], []))])
    assert find("#note").text == "No sources." and not find("#camera").is_displayed()


def test_a_long_recording_is_thinned_without_losing_a_clap(tmp_path):
    frames = [frame_of()] * 2501
    frames[777] = frame_of(source(label="clap"))
    text = write(tmp_path / "report.html", frames, np.zeros((27, 48, 3), np.uint8)).read_text()
    summary, moments = map(json.loads, re.findall(r'json">(.*?)</script>', text, re.DOTALL))
    assert 300 <= len(moments) <= 600 and 20 <= len(summary["pictures"]) <= 40
    assert [moment["time"] for moment in moments if moment["sources"]] == [77.7]
    assert 77.7 in [picture["time"] for picture in summary["pictures"]]
    assert moments[-1]["time"] > 249


def test_a_tracks_sound_plays_and_the_page_follows_it(browser, tmp_path):
    from selenium.webdriver.support.ui import WebDriverWait

    soundfile.write(tmp_path / "7.wav", 0.01 * np.sin(np.arange(8000) / 5), 16000)
    track = TrackFile(7, tmp_path / "7.wav", STAMP + SECOND, 16000, MARKUP, 8000)
    with Report(tmp_path / "report.html") as report:
        frame = frame_of(source(), views=())
        for index in range(20):
            report.add(replace(frame, stamp=STAMP + index * SECOND // 10))
        report.add_clips(clips([track]), 3)
    browser.get((tmp_path / "report.html").as_uri())
    section = browser.find_element("id", "sounds")
    assert f"#7 {MARKUP}, from 1.0 s" in section.text and "2 shorter ones" in section.text
    section.click()  # a browser plays nothing before that
    browser.execute_script("document.querySelector('audio').play()")
    WebDriverWait(browser, 60).until(lambda _: browser.find_element("id", "time").text == "1.50 s")
    assert browser.get_log("browser") == []
