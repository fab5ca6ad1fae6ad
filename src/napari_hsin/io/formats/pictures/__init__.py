"""Ordinary pictures: PNG, JPEG, BMP, GIF, WebP, AVIF and PNM."""

from ...scenes.format import Format
from .reading import read_picture

PICTURE_ENDINGS = (".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".gif", ".webp", ".avif", ".pgm", ".ppm", ".pnm")
_SIGNATURES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")

FORMATS = (Format("PNG, JPEG, BMP, GIF, WebP, AVIF, PNM", PICTURE_ENDINGS, read_picture, _SIGNATURES),)
