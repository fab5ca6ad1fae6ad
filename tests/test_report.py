"""The report, in a real browser."""

import io
import shutil

import numpy as np
import pytest
from napari.components import ViewerModel
from PIL import Image
from selenium import webdriver
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from two_scenes import page, samples, saved_page

import napari_hsin as hsin
from napari_hsin import plugin, steps

MARKUP = "<img src=x onerror=alert(1)> & {{ 7 }}"


@pytest.fixture(scope="module")
def browser():
    driver = shutil.which("chromedriver")
    assert driver, "these tests need Chromium and its driver; run scripts/system_packages.sh --xvfb"
    options = webdriver.ChromeOptions()
    for flag in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--disable-background-networking"):
        options.add_argument(flag)
    options.add_argument("--window-size=1200,1000")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def found(browser, selector):
    return browser.find_elements("css selector", selector)


def texts(browser, selector):
    return [element.get_attribute("textContent") for element in found(browser, selector)]


def stage_colors(browser, *places):
    """Give the colours that are seen at some shares of the stage's width."""
    picture = np.array(Image.open(io.BytesIO(found(browser, "#stage")[0].screenshot_as_png)).convert("RGB"))
    return [tuple(picture[len(picture) // 2, int(place * picture.shape[1])].tolist()) for place in places]


def named_samples():
    classes = ((1, MARKUP, "#ff0000"), (2, "soil", "#00ff00"), (3, "water", "#0000ff"))
    return hsin.make_cube(samples()[None].astype("u1"), classes=classes)


def test_a_runs_report_has_the_worst_first_and_names_as_text(browser, tmp_path):
    learnt = hsin.Analysis([steps.Classify(named_samples()), steps.Decompose(), steps.Index("NDVI")]).fit(page())
    files = [saved_page(tmp_path / f"{name}.tif", 1, gain) for name, gain in (("a", 1), (MARKUP, 0.8), ("c", 0.5))]
    (tmp_path / "d.tif").write_text("damaged")
    written = hsin.run_analysis(learnt, [*files, tmp_path / "d.tif"], tmp_path / "out").page
    browser.get(shutil.move(written, tmp_path / "alone.html").as_uri())
    assert texts(browser, "#check + div a") == ["d", "c", MARKUP]
    assert "extremely randomised trees" in texts(browser, "ol li")[0]
    assert texts(browser, "#scene-4 .legend li")[:3] == [MARKUP, "soil", "water"]
    assert len(found(browser, "#scene-4 .wheel, #scene-4 .bar")) == 2
    assert f"share {MARKUP}" in texts(browser, "th")
    assert all(picture.get_attribute("src").startswith("data:") for picture in found(browser, "figure img"))
    assert not found(browser, "[onerror]")
    found(browser, "#find")[0].send_keys("onerror")
    assert [section.is_displayed() for section in found(browser, "section")] == [False, False, True, False]
    found(browser, "#scene-3 figure img")[1].click()
    assert texts(browser, "#right-keys li")[0] == MARKUP
    assert browser.get_log("browser") == []


def test_one_scenes_page_switches_swipes_and_zooms(browser, tmp_path):
    viewer = ViewerModel()
    plugin.add_cube(viewer, page(), name=MARKUP)
    plugin.run_step(viewer, steps.Classify(named_samples()))
    plugin.run_step(viewer, steps.Index("NDVI"))
    browser.get(plugin.write_viewer_report(tmp_path / "one.html", viewer).as_uri())
    assert texts(browser, "h1") == [MARKUP]
    right = Select(found(browser, "#right")[0])
    right.select_by_index(next(place for place, each in enumerate(right.options) if "Materials" in each.text))
    red, green, blue = (255, 0, 0), (0, 255, 0), (0, 0, 255)
    left_half, right_half = stage_colors(browser, 0.3, 0.7)
    assert (left_half != red, right_half) == (True, blue)
    found(browser, "#swipe")[0].send_keys(Keys.HOME)
    assert stage_colors(browser, 0.3, 0.7) == [red, blue]
    for _ in range(2):
        found(browser, "#in")[0].click()
    assert stage_colors(browser, 0.3, 0.7) == [green, green]
