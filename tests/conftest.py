import asyncio
import ctypes
import gc
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

IS_WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")
#: Files, tests and fixtures, each with what Wine cannot do.
BEYOND_WINE = {
    "display": "napari's window aborts under Wine",
    "test_cluster.py": "dask's cluster hangs under Wine",
    "browser": "Wine has no browser to drive",
    "test_gdal_s_zarr": "GDAL itself fails to write the store under Wine",
}

#: Each takes a minute or more.
LONGEST = (
    "test_after_the_warm_up_nothing_is_left_to_compile",
    "test_the_form_and_the_reopened_file_agree_with_the_function",
    "test_what_is_shown_is_always_a_fresh_run",
)


def wakeful_loop():
    """Under Wine, the event loop of zarr now and then sleeps for ever, unless something wakes it."""
    loop = asyncio.SelectorEventLoop()

    def wake():
        loop.call_later(0.02, wake)

    wake()
    return loop


def pytest_configure(config):
    """Keep the user's napari settings out of it, and start a virtual screen where there is no other."""
    if IS_WINE:
        asyncio.get_event_loop_policy().new_event_loop = wakeful_loop
    gc.set_threshold(50_000)  # Python's own 700 spends 7% of the time on looking for garbage
    folder = tempfile.mkdtemp()
    config.add_cleanup(lambda: shutil.rmtree(folder))
    os.environ["NAPARI_CONFIG"] = str(Path(folder, "settings.yaml"))
    # An idle thread of these libraries would spin on the processor that another worker needs.
    os.environ.update(OPENBLAS_THREAD_TIMEOUT="4", OMP_WAIT_POLICY="passive")
    # Workers that shared a screen would cover each other's windows, and take each other's pointer.
    needs_screen = hasattr(config, "workerinput") or not os.environ.get("DISPLAY")
    if sys.platform == "linux" and needs_screen and shutil.which("Xvfb"):
        # It ends by itself when its last client, this process, has gone.
        command = [
            "Xvfb",
            "-displayfd",
            "1",
            "-screen",
            "0",
            "1600x1000x24",
            "-nolisten",
            "tcp",
            "-terminate",
        ]
        config.screen = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        os.environ["DISPLAY"] = ":" + config.screen.stdout.readline().decode().strip()
        os.environ["QT_QPA_PLATFORM"] = "xcb"
        config.screen.stdout.close()


def pytest_collection_modifyitems(items):
    """The slowest come first, so that no worker is left alone with them at the end."""
    items.sort(key=lambda item: (item.name not in LONGEST, "widgets" not in item.path.parts))
    for item in items if IS_WINE else ():
        for name in {item.path.name, item.originalname, item.name, *item.fixturenames} & BEYOND_WINE.keys():
            item.add_marker(pytest.mark.skip(f"{name}: {BEYOND_WINE[name]}"))


def pytest_unconfigure(config):
    if hasattr(config, "screen") and not getattr(config, "screen_used", False):
        config.screen.terminate()
        config.screen.wait()


def remember_glyphs():
    """Each new window works out the same distance field for each letter on its canvas, at 10 ms a letter."""
    from vispy.visuals.text.text import SDFRendererCPU

    render, known = SDFRendererCPU.render_to_texture, {}

    def render_once(renderer, glyph, texture, offset, size):
        (left, top), (width, height), key = offset, size, (glyph.shape, glyph.tobytes(), size)
        if key not in known:
            known[key] = np.zeros((height, width, 3), np.uint8)
            render(renderer, glyph, known[key], (0, 0), size)
        texture[top : top + height, left : left + width, :] = known[key]

    SDFRendererCPU.render_to_texture = render_once


@pytest.fixture(scope="session")
def display(request):
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        pytest.fail("The GUI tests need a display or Xvfb: run 'sh scripts/system_packages.sh --xvfb'.")
    from napari_hsin.widgets.base import panel

    panel.warm_up = lambda job: None  # it has a test of its own, and would take a processor from the others
    request.config.screen_used = True
    remember_glyphs()
    return request.getfixturevalue("qapp")


@pytest.fixture
def viewer(display, qtbot):
    """A real window, the size of a small laptop's screen."""
    import napari

    # napari collects garbage whenever a layer comes or goes. That is quick if it need not look at all the libraries.
    gc.collect()
    gc.freeze()
    opened = napari.Viewer()
    opened.window.resize(1366, 768)
    yield opened
    if opened in napari.Viewer._instances:
        opened.close()


@pytest.fixture(scope="session")
def plugins():
    import npe2

    npe2.PluginManager.instance().discover()


@pytest.fixture
def model(plugins):
    """A viewer with no window."""
    from napari.components import ViewerModel

    return ViewerModel()


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("HSIN_TEST_DATA", Path(__file__).parents[2] / "shared/data"))
    if not folder.is_dir():
        pytest.skip(f"the real files are not at {folder}; set HSIN_TEST_DATA to their folder")
    return folder


@pytest.fixture
def random():
    return np.random.default_rng(7)


@pytest.fixture(scope="session")
def page():
    from napari_hsin.datasets.manuscript import manuscript

    cube = manuscript()
    cube.data.flags.writeable = False
    return cube


@pytest.fixture(scope="session")
def pigments():
    """Where the synthetic page is wholly of each pigment."""
    from napari_hsin.datasets.page_layout import coverage

    return {name: share == 1 for name, share in coverage().items()}


@pytest.fixture(scope="session")
def astronaut():
    from skimage.data import astronaut

    picture = astronaut()
    picture.flags.writeable = False
    return picture
