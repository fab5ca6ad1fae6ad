"""The tags of a TIFF that is a photograph or a scan."""

from tifffile import EXTRASAMPLE, PHOTOMETRIC, RESUNIT, TiffPage

from ...base.picture_metadata import (
    FromCmyk,
    Unpremultiplied,
    is_cmyk_profile,
    take_profile,
    take_resolution,
    turn_upright,
)
from ...base.scene import Scene

#: So many of each unit make an inch.
_UNITS_AN_INCH = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}
_INKS = 4


def is_profiled_cmyk(page: TiffPage) -> bool:
    """GDAL would convert it without its profile."""
    has_inks = page.photometric == PHOTOMETRIC.SEPARATED and page.samplesperpixel - len(page.extrasamples) == _INKS
    return has_inks and page.bitspersample in (8, 16) and is_cmyk_profile(page.iccprofile)


def with_picture_tags(scene: Scene, page: TiffPage) -> Scene:
    """A map keeps its grid and its values, whatever these tags say."""
    is_map = bool(scene.attrs.keys() & {"transform", "gcps", "rpcs"})
    is_picture = scene.count == 1 or scene.attrs.get("rgb")
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples and scene.alpha is not None and is_picture and not is_map:
        scene.source = Unpremultiplied(scene.source, scene.alpha)
    if page.iccprofile is not None and is_profiled_cmyk(page) and scene.source.ndim == 3:
        scene.source = FromCmyk(scene.source, page.iccprofile)
        scene.attrs["rgb"] = True
    take_profile(scene, page.iccprofile)
    if not is_map:
        if "XResolution" in page.tags and "YResolution" in page.tags and page.resolutionunit in _UNITS_AN_INCH:
            across, down = (count * _UNITS_AN_INCH[RESUNIT(page.resolutionunit)] for count in page.resolution)
            take_resolution(scene, None if across == 1 else (across, down))
        turn_upright(scene, page.tags.valueof("Orientation"))
    return scene
