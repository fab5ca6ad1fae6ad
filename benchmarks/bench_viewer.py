"""The longest that the window stands still at each step of a job on a large cube, and how much of the cube is read.

It needs a display. With NUMBA_CACHE_DIR set to an empty folder, it is as on a new install. With "why" on the command
line, it says where each long wait was spent.
"""

import faulthandler
import math
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path

import napari
from napari.components import LayerList
from napari.layers import Image, Labels
from qtpy.QtCore import QTimer
from timing import write_large_cube

from napari_hsin import steps
from napari_hsin.io.files.sources import RawSource
from napari_hsin.plugin.reader import open_layers
from napari_hsin.plugin.viewer.progressive import sharpened, shows

sys.path.append(str(Path(__file__).parents[1] / "scripts"))
from hands import Hands

faulthandler.enable()
SIDE = 8192
LONG = 0.2


class Watch:
    def __init__(self) -> None:
        self.beat, self.longest, self.values = time.perf_counter(), 0.0, 0
        self.places = Counter[str]()
        self.timer = QTimer(interval=5, timeout=self.on_beat)
        self.timer.start()
        threading.Thread(target=self.sample, daemon=True).start()
        fetch = RawSource.fetch

        def counted(source: RawSource, window: tuple[slice, ...]) -> object:
            self.values += (values := fetch(source, window)).size
            return values

        RawSource.fetch = counted
        self.adding, self.first_sharp = 0.0, math.nan
        sharpened.connect(self.on_sharpened)
        for owner, name in ((Image, "__init__"), (Labels, "__init__"), (LayerList, "insert")):
            setattr(owner, name, self.timed(getattr(owner, name)))

    def timed(self, function: Callable) -> Callable:
        @wraps(function)
        def timed(*arguments: object, **keywords: object) -> object:
            start = time.perf_counter()
            result = function(*arguments, **keywords)
            self.adding += time.perf_counter() - start
            return result

        return timed

    def on_sharpened(self, event: object) -> None:
        if shows(viewer.layers[-1], event.pyramid):
            self.first_sharp = min(time.perf_counter(), self.first_sharp)

    def on_beat(self) -> None:
        now = time.perf_counter()
        self.beat, self.longest = now, max(self.longest, now - self.beat)

    def sample(self) -> None:
        while "why" in sys.argv and threading.main_thread().is_alive():
            if time.perf_counter() - self.beat > LONG:
                stack = traceback.extract_stack(sys._current_frames()[threading.main_thread().ident])
                ours = [frame.name for frame in stack if "napari_hsin" in frame.filename][-4:]
                self.places[f"{' > '.join(ours)} >> {Path(stack[-1].filename).name} {stack[-1].name}"] += 1
            time.sleep(0.03)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        start = self.beat = time.perf_counter()
        self.longest, self.values, self.adding, self.first_sharp = 0, 0, 0, math.nan
        self.places.clear()
        yield
        user.wait()
        share = self.values / (32 * SIDE**2)
        still = f"still for {self.longest:.2f} s (napari adds layers for {self.adding:.2f} s)"
        sharp = "" if math.isnan(self.first_sharp) else f", the middle is sharp after {self.first_sharp - start:.1f} s"
        print(f"{name}: {time.perf_counter() - start:.1f} s, {still}, read {share:.1%}{sharp}", flush=True)
        for place, count in self.places.most_common(4):
            print(f"    {count} {place}")


viewer = napari.Viewer()
viewer.window.resize(1366, 768)
user, watch = Hands(viewer), Watch()

if "alone" in sys.argv:  # the peer of opening, in a process of its own, since a first layer costs the most
    layers = open_layers(sys.argv[-1])
    user.wait()
    with watch.step("napari alone adds the same layers"):
        for data, state, _ in layers:
            viewer.add_image(data, **state)
    viewer.close()
    sys.exit()

with tempfile.TemporaryDirectory() as scratch:
    header = write_large_cube(Path(scratch), SIDE, SIDE, "bsq")
    subprocess.run([sys.executable, __file__, "alone", header], check=True)
    user.wait()
    with watch.step("open"):
        viewer.open(header, plugin="napari-hsin")
    with watch.step("the first panel"):
        panel = user.open_panel("Prepare")
    for kind in (steps.Flatten, steps.Denoise):
        with watch.step(kind.title):
            panel.steps.draft(kind)
    for zoom in (2, 8):
        with watch.step(f"zoom by {zoom}"):
            viewer.scene.camera.zoom *= zoom
        with watch.step("pan"):
            viewer.scene.camera.center = [part + 300 for part in viewer.scene.camera.center]
    viewer.reset_view()
    with watch.step("another panel"):
        user.open_panel("Measure")
    with watch.step("the first Draw"):
        user.press("Draw")
    with watch.step("a shape"):
        user.draw((1000, 1000), (1500, 1500))
    with watch.step("its table"):
        user.press("Measure")
    with watch.step("a third panel"):
        user.open_panel("Decompose")
    with watch.step("decompose"):
        user.press("Decompose")
    viewer.close()
