"""The drawing of the synthetic manuscript page: which pigment covers how much of each pixel."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from PIL import Image, ImageDraw

HEIGHT = 720
WIDTH = 960
PIGMENTS = (
    "backdrop",
    "parchment",
    "ink",
    "vermilion",
    "gold",
    "malachite",
    "lake",
    "white",
    "ultramarine",
    "azurite",
)
#: The page is drawn this many times larger, and then reduced.
_FINE = 3
Point = tuple[float, float]

# A textura hand for a broad nib. A stroke is a run of x,y pairs in tenths of the height of an "n", and "|" parts
# the strokes of a letter.
_MINIM = "0,9 1,8 1,1 2,0"
_ARCH = "1,8 4,10 5,8 5,1 6,0"
_BOWL = "4,10 1,8 1,2 3,0 5,1"
_LETTERS = {
    "a": "1,8 3,10 5,8 5,1 6,0|5,6 1,4 1,1 2,0 5,2", "b": "2,15 1,14 1,1 3,0 5,2 5,8 4,10 1,8",
    "c": f"{_BOWL}|3,10 5,9", "d": "3,9 1,8 1,2 3,0 5,2 5,9 1,14", "e": f"{_BOWL}|3,10 5,8 1,5",
    "g": f"{_BOWL}|3,10 5,9 5,-3 3,-5 1,-4", "i": f"{_MINIM}|1,13 2,14", "l": "2,15 1,14 1,1 2,0",
    "m": f"{_MINIM}|{_ARCH}|5,8 8,10 9,8 9,1 10,0", "n": f"{_MINIM}|{_ARCH}",
    "o": "3,10 1,8 1,2 3,0 5,2 5,8 3,10", "p": "0,9 1,8 1,-5|1,8 4,10 5,8 5,2 3,0 0,1",
    "r": f"{_MINIM}|1,8 3,10 5,9", "s": "5,9 3,10 1,8 1,6 5,4 5,2 3,0 0,1", "t": "1,12 1,1 3,0 4,1|0,9 4,9",
    "u": "0,9 1,8 1,1 3,0 5,2|4,9 5,8 5,1 6,0", "x": "0,10 5,0|5,10 0,0", ".": "1,5 2,4", " ": "",
}  # fmt: skip
_PIXELS_PER_TENTH = 1.75
_HALF_NIB = 1.7
# The initial supplies the first letter. "*" starts a heading in red, which runs to the next full stop.
_TEXT = (
    "mnis color ex luce nascitur et in tenebris perit. sunt duo pigmenta caerulea oculo paria sed natura "
    "diuersa. alterum ex lapide ultra mare alterum ex aeris uena sumitur. *de sedecim luminibus. pictor "
    "prudens paginam sub sedecim luminibus ponit et singula in circulo ordinat. tunc latentia patent et "
    "manus secunda a prima discernitur. *de umbra. color mutatur sed umbra manet et res eadem semper "
    "uidetur in pagina picta. aurum splendet minium ardet et uiride inter ramos crescit."
)


class _Page:
    def __init__(self) -> None:
        self.image = Image.new("L", (WIDTH * _FINE, HEIGHT * _FINE))
        self.draw = ImageDraw.Draw(self.image)

    def shape(self, points: Sequence[Point] | np.ndarray, pigment: str, *, outlined: bool = True) -> None:
        fine = [(x * _FINE, y * _FINE) for x, y in points]
        self.draw.polygon(fine, PIGMENTS.index(pigment))
        if outlined:
            self.draw.line([*fine, fine[0]], PIGMENTS.index("ink"), 3, "curve")

    def box(self, left: float, top: float, right: float, bottom: float, pigment: str) -> None:
        self.shape([(left, top), (right, top), (right, bottom), (left, bottom)], pigment)

    def line(self, points: Sequence[Point] | np.ndarray, pigment: str, width: float) -> None:
        fine = [(x * _FINE, y * _FINE) for x, y in points]
        self.draw.line(fine, PIGMENTS.index(pigment), round(width * _FINE), "curve")

    def disc(self, x: float, y: float, radius: float, pigment: str, lobes: int = 0, *, outlined: bool = True) -> None:
        turn = np.linspace(0, 2 * np.pi, 120)
        reach = radius * (0.62 + 0.38 * np.abs(np.cos(lobes * turn / 2)) ** 0.7)
        edge = np.column_stack([x + reach * np.sin(turn), y - reach * np.cos(turn)])
        self.shape(edge, pigment, outlined=outlined)

    def leaf(self, x: float, y: float, angle: float, length: float, pigment: str) -> None:
        along = np.linspace(0, 1, 16)
        side = along + 0.3j * np.sin(np.pi * along) * (1.2 - 0.7 * along)
        edge = complex(x, y) + np.concatenate([side, side[::-1].conj()]) * length * np.exp(1j * angle)
        self.shape(np.column_stack([edge.real, edge.imag]), pigment)

    def word(self, word: str, x: float, y: float, pigment: str) -> None:
        for letter in word:
            for stroke in _strokes(letter):
                points = [(x + _PIXELS_PER_TENTH * across, y - _PIXELS_PER_TENTH * up) for across, up in stroke]
                for start, end in pairwise(points):
                    self.shape(_nib_mark(start, end), pigment, outlined=False)
            x += _advance(letter)

    def share_of(self, pigment: str) -> np.ndarray:
        index = PIGMENTS.index(pigment)
        mask = self.image.point([255 if value == index else 0 for value in range(256)])
        return np.asarray(mask.reduce(_FINE), np.float32) / 255


def _nib_mark(start: Point, end: Point) -> list[Point]:
    """What a nib held at 45° covers between two points."""
    x0, y0 = start
    x1, y1 = end
    return [
        (x0 - _HALF_NIB, y0 + _HALF_NIB),
        (x0 + _HALF_NIB, y0 - _HALF_NIB),
        (x1 + _HALF_NIB, y1 - _HALF_NIB),
        (x1 - _HALF_NIB, y1 + _HALF_NIB),
    ]


def _strokes(letter: str) -> list[list[tuple[int, ...]]]:
    return [[tuple(map(int, point.split(","))) for point in stroke.split()] for stroke in _LETTERS[letter].split("|")]


def _advance(letter: str) -> float:
    width = max((across for stroke in _strokes(letter) for across, _ in stroke), default=2)
    return _PIXELS_PER_TENTH * (2.2 + width)


def _write(page: _Page) -> None:
    """The text, first beside the initial and then below it."""
    left_beside_initial = 392
    left_below_initial = 148
    initial_bottom = 400
    right = 826
    bottom = 590
    line_height = 37
    space = 9

    x: float = left_beside_initial
    y = 168
    pigment = "ink"
    for word in _TEXT.split():
        if word.startswith("*"):
            pigment = "vermilion"
            word = word[1:]
        width = sum(map(_advance, word))
        if x + width > right:
            _fill_line(page, x, y)
            y += line_height
            x = left_beside_initial if y < initial_bottom else left_below_initial
        if y > bottom:
            return
        page.word(word, x, y, pigment)
        x = x + width + space
        if word.endswith("."):
            pigment = "ink"


def _fill_line(page: _Page, x: float, y: int) -> None:
    """A bar over the rest of a line of text, if there is room for one."""
    if x < 790:
        page.box(x, y - 14, 820, y - 2, ("ultramarine", "lake", "azurite")[y % 3])
        wave = [(across, y - 8 + 3 * np.sin(across / 2)) for across in np.arange(x + 3, 818)]
        page.line(wave, "white", 1)


def _initial(page: _Page) -> None:
    """An O on a blue ground, whose lower right part a later hand has repainted in another blue."""
    page.box(140, 140, 376, 400, "gold")
    page.box(149, 149, 367, 391, "ultramarine")
    tear = [(366, 232), (330, 250), (300, 290), (262, 330), (236, 362), (214, 390), (366, 390)]
    page.shape(tear, "azurite", outlined=False)
    centre_x = 258
    centre_y = 270
    turn = np.linspace(0, 2 * np.pi, 200)
    for across, down, pigment in (
        (92, 104, "gold"),
        (86, 98, "vermilion"),
        (60, 88, "gold"),
        (55, 83, "lake"),
    ):
        page.shape(np.column_stack([centre_x + across * np.cos(turn), centre_y + down * np.sin(turn)]), pigment)
    for angle in np.radians([*range(-48, 49, 12), *range(132, 229, 12)]):
        radius = 1 + 2.6 * np.cos(angle) ** 4
        page.disc(centre_x + 73 * np.cos(angle), centre_y + 88 * np.sin(angle), radius, "white", outlined=False)
    for step in range(8):
        angle = step * np.pi / 4
        page.leaf(centre_x, centre_y, angle, 52 + 26 * np.sin(angle) ** 4, "white" if step % 2 else "malachite")
    page.disc(centre_x, centre_y, 27, "gold", lobes=8)
    page.disc(centre_x, centre_y, 9, "vermilion")
    for x, y in ((163, 163), (353, 163), (163, 377), (353, 377)):
        page.disc(x, y, 8, "white", lobes=4, outlined=False)


def _border(page: _Page) -> None:
    """A vine with a flower in every curl. The blue ones alternate between the two blues."""
    frame = [(124, 124), (838, 124), (838, 600), (124, 600), (124, 124), (838, 124)]
    page.line(frame, "ink", 8)
    page.line(frame, "gold", 6)
    # Points are x + yj here, so that multiplying by 1j turns a quarter.
    corners = [complex(78, 78), complex(884, 78), complex(884, 644), complex(78, 644), complex(78, 78)]
    petals = ("ultramarine", "vermilion", "azurite", "lake")
    number = 0
    for start, end in pairwise(corners):
        count = round(abs(end - start) / 72)
        stride = (end - start) / count
        heading = (end - start) / abs(end - start)
        along = np.linspace(0.5, count - 0.5, 40 * count)
        vine = start + along * stride + 25j * heading * np.cos(np.pi * along)
        page.line(np.column_stack([vine.real, vine.imag]), "malachite", 2.6)
        page.disc(start.real, start.imag, 30, "gold", lobes=4)
        page.disc(start.real, start.imag, 13, "vermilion", lobes=4)
        for step in range(1, count):
            centre = start + step * stride
            side = (-1) ** step
            for lean in (-1, 1):
                foot = centre + 0.36 * lean * stride + 10j * side * heading
                angle = float(np.angle(heading * (0.35 * lean + 1j * side)))
                page.leaf(foot.real, foot.imag, angle, 25, "malachite")
            berry = centre + 34j * side * heading
            flower = centre - 7j * side * heading
            page.disc(berry.real, berry.imag, 3.4, "gold")
            page.disc(flower.real, flower.imag, 23, petals[number % len(petals)], lobes=5)
            page.disc(flower.real, flower.imag, 5, "gold")
            number += 1


def _parchment(page: _Page) -> None:
    along = np.linspace(0, 1, 60)
    fray = 1.5 * np.sin(23 * along) + np.sin(57 * along)
    top = np.column_stack([14 + 932 * along, 14 + fray])
    right = np.column_stack([946 + fray, 14 + 692 * along])
    bottom = [WIDTH, HEIGHT] - top
    left = [WIDTH, HEIGHT] - right
    page.shape(np.vstack([top, right, bottom, left]), "parchment", outlined=False)


def coverage() -> dict[str, np.ndarray]:
    """Give, for each pigment, the share of each pixel that it covers."""
    page = _Page()
    _parchment(page)
    _border(page)
    _initial(page)
    _write(page)
    return {pigment: page.share_of(pigment) for pigment in PIGMENTS}
