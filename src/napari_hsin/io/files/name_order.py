"""The order of bands and files that are known only by their names."""

import re

NUMBER_IN_NAME = r"\d+(?:\.\d+)?"
_COLOR_ORDER = ("coastal", "blue", "green", "yellow", "red", "rededge", "nir", "cirrus", "swir", "lwir")
_SHORT_COLORS = {"gre": "green", "reg": "rededge"}
#: The number in "swir16" or "rededge2" counts only within its colour.
_NUMBERED_COLOR = re.compile(r"(?<![a-z])(?:(?:rededge|nir)\d\d?|[sl]wir[_ -]?\d\d?)(?!\d)")


def name_order(name: str) -> tuple[list[float], int, list[str | float]]:
    """A sort key: 2 before 10, and blue before green."""
    stem = re.sub(r"red[_ -]edge", "rededge", name.lower())
    words = [_SHORT_COLORS.get(word, word) for word in re.findall("[a-z]+", stem)]
    rank = next((_COLOR_ORDER.index(word) for word in reversed(words) if word in _COLOR_ORDER), 0)
    numbers = re.findall(NUMBER_IN_NAME, _NUMBERED_COLOR.sub("", stem))
    return [float(number) for number in numbers], rank, natural_order(stem)


def natural_order(name: str) -> list[str | float]:
    """A sort key: by the alphabet, but 2 before 10."""
    return [float(part) if i % 2 else part for i, part in enumerate(re.split(f"({NUMBER_IN_NAME})", name))]
