import json
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from frames import STAMP, frame_of, source, unranged, unseen

from cmfuot_ros import Rays
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.views.report import Report

MARKUP = "</script><b id=made>$x</b><!--&amp;"


def write(path, frames, image=None):
    with Report(path) as report:
        for index, frame in enumerate(frames):
            report.add(replace(frame, stamp=STAMP + index * SECOND // 10), image)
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

    def open_report(frames, image=None):
        browser.get(write(tmp_path / "report.html", frames, image).as_uri())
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
    find = page([frame_of(source(label=MARKUP), frame_id=MARKUP)])
    assert MARKUP in find("#rows").text and MARKUP in find("#summary").text
    assert browser.find_elements("id", "made") == []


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
