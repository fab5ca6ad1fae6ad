"""Learn a quantity from regions whose value is known, judge that honestly, and predict it for every pixel."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from ..choices import RegressionMethod
from ..cube.bands import Bands, as_bands, float_dtype
from ..engine.arrays import Array, ImageLike
from ..engine.blas import plain_algebra
from ..engine.checks import check_choice, check_integer
from ..engine.late import xr
from ..engine.progress import reporter
from ..measure.tables import named_pieces, region_frames, region_means
from ..spectral.results import like_input
from ..spectral.scene import Samples
from .lab_values import LabValues, id_of, listed, scan_of_file
from .learning import Lesson, folds_of, gaussian_processes, partial_least_squares
from .likeness import TaughtRange
from .members import Member, predicted
from .samples import LabSamples

if TYPE_CHECKING:
    import pandas as pd

_LEAST_SAMPLES, _FEW_SAMPLES = 6, 20
_FOLDS_OF_FEW, _FOLDS_OF_MANY, _MANY_SAMPLES = 10, 5, 100
#: Under this R², a model is hardly better than the mean.
_NO_RELATION = 0.2
#: A spectrum that is so many times further off than nearly all the taught ones gets no number.
_UNLIKE = 4
_REGIONS_OF_NOISE = 24


@dataclass(frozen=True, eq=False)
class Quantity:
    """The model of one quantity."""

    name: str
    members: tuple[Member, ...]
    #: For each sample: its lab value, and what a model that had not seen its group predicts. NaN if it is not used.
    measured: np.ndarray
    left_out: np.ndarray
    #: The standard deviation of the predictions for the pixels of one region.
    pixel_noise: float

    @property
    def misses(self) -> np.ndarray:
        return (self.left_out - self.measured)[np.isfinite(self.left_out)]

    @property
    def margin(self) -> float:
        """Half the width of the 95% interval of a region: the miss that 95 in 100 new ones stay within."""
        from scipy.stats import t

        misses = np.sort(np.abs(self.misses))
        rank = int(np.ceil(0.95 * (len(misses) + 1)))
        return float(
            misses[rank - 1] if rank <= len(misses) else t.ppf(0.975, len(misses)) * np.sqrt(np.mean(misses**2))
        )

    def figures(self) -> dict[str, float | str]:
        misses, spread = self.misses, np.var(self.measured[np.isfinite(self.left_out)])
        error = float(np.sqrt(np.mean(misses**2)))
        numbers = {"error": error, "bias": float(misses.mean()), "r2": float(1 - error**2 / spread)}
        return {"quantity": self.name, "samples": len(misses), **numbers, "margin": self.margin}

    def beyond(self, answers: np.ndarray) -> str:
        """Say how many of some predictions lie beyond the lab's values, if that is a tenth or more."""
        low, high = np.nanmin(self.measured), np.nanmax(self.measured)
        share = np.mean((answers < low - self.margin) | (answers > high + self.margin)) if answers.size else 0
        words = f"{share:.0%} of the map lies beyond the samples' {low:.3g} to {high:.3g}, and may be far off there."
        return words if share >= 0.1 else ""

    def doubts(self) -> list[str]:
        figures = self.figures()
        few = f"{figures['samples']} samples of {self.name} are too few to trust the model or its error; measure more"
        none = f"the spectra say little or nothing of {self.name} (R² {figures['r2']:.2f}), so do not use its map"
        return [few] * (len(self.misses) < _FEW_SAMPLES) + [none] * (float(figures["r2"]) < _NO_RELATION)


@dataclass(frozen=True, eq=False)
class Regression:
    """What `fit_regression` has learnt.

    Parameters
    ----------
    quantities : tuple
        For each, its ``name``, the ``measured`` value of each sample, and what was predicted with that ``left_out``.
    samples
        The ``regions``, their ``scans`` and their mean ``spectra``.
    taught
        The range of their pixels, outside which it gives no number.

    Examples
    --------
    >>> spectra = np.random.default_rng(0).random((1, 30, 3))
    >>> model = fit_regression(spectra, [np.arange(1, 31)], dict(enumerate(5 * spectra[0, :, 0], 1)))
    >>> round(model.rows()[0]["r2"], 3)
    1.0
    """

    quantities: tuple[Quantity, ...]
    samples: LabSamples
    taught: TaughtRange

    @property
    def names(self) -> list[str]:
        return [quantity.name for quantity in self.quantities]

    def rows(self) -> list[dict[str, float | str]]:
        """Give each quantity's root mean square error, bias, R² and 95% margin, on samples that were left out."""
        return [quantity.figures() for quantity in self.quantities]

    def __str__(self) -> str:
        words = "{quantity}: error {error:.3g}, bias {bias:+.2g}, R² {r2:.2f}, on {samples} samples left out in turn."
        return "\n".join(words.format(**row) for row in self.rows())

    def apply(self, image: ImageLike | Bands, *, channel_axis: int = -1) -> Array | xr.DataArray:
        """Give a band for each quantity, lazy if the image is. A pixel that is unlike the samples is NaN."""
        return self._mapped(image, channel_axis, self.names, lambda rows: self._answers(rows)[0])

    def uncertainty(
        self, image: ImageLike | Bands, *, channel_axis: int = -1, of_means: bool = False
    ) -> Array | xr.DataArray:
        """Give half the width of each pixel's 95% interval, which is less if pixels are ``of_means`` of regions."""
        return self._mapped(image, channel_axis, self.names, lambda rows: self._margins(self._away(rows), of_means))

    def unlike(self, image: ImageLike | Bands, *, channel_axis: int = -1) -> Array | xr.DataArray:
        """Give one band, which is 1 where a pixel is too unlike the samples to get a number."""
        return self._mapped(image, channel_axis, ["unlike"], lambda rows: self.taught.distance(rows)[:, None] > _UNLIKE)

    def table(self, image: ImageLike | Bands, regions: Samples, *, channel_axis: int = -1) -> pd.DataFrame:
        """Predict for the mean spectrum of each region, with the margin of its 95% interval."""
        import pandas as pd

        view = self.samples.own_bands(as_bands(image, channel_axis))
        answers, away = self._answers(region_means(view, regions))
        margins = [f"± {name}" for name in self.names]
        table = pd.DataFrame(np.hstack([answers, self._margins(away, True)]), columns=[*self.names, *margins])
        table = pd.DataFrame(region_frames(view, regions) | table.to_dict("list"))
        return table.set_axis(pd.Index(named_pieces(view, regions)[0], name="region")).reset_index()

    def band_weights(self) -> np.ndarray:
        """Give ``(quantity, band)``: how far a prediction moves if one band changes by its spread among the samples."""
        spectra, count = self.samples.spectra, self.samples.spectra.shape[1]
        nudges = np.vstack([np.zeros(count), np.diag(1e-3 * spectra.std(axis=0))])
        some = spectra[:: -(-len(spectra) // 8)]
        answers = np.array([[predicted(each.members, own + nudges) for own in some] for each in self.quantities])
        return 1e3 * np.sqrt(np.mean((answers[..., 1:] - answers[..., :1]) ** 2, axis=1))

    def _away(self, spectra: np.ndarray) -> np.ndarray:
        away = self.taught.distance(spectra)
        return np.where(away <= _UNLIKE, away, np.nan)

    def _answers(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        away = self._away(spectra)
        is_like, answers = np.isfinite(away), np.full((len(spectra), len(self.quantities)), np.nan)
        like = spectra if is_like.all() else spectra[is_like]
        answers[is_like] = np.column_stack([predicted(each.members, like) for each in self.quantities])
        return answers, away

    def _margins(self, away: np.ndarray, of_means: bool) -> np.ndarray:
        usual = [np.hypot(each.margin, 0 if of_means else 1.96 * each.pixel_noise) for each in self.quantities]
        return np.outer(np.maximum(away, 1), usual)

    def _mapped(
        self, image: ImageLike | Bands, channel_axis: int, names: list[str], answer: Callable[[np.ndarray], np.ndarray]
    ) -> Array | xr.DataArray:
        view = self.samples.own_bands(as_bands(image, channel_axis))

        def run(piece: Bands) -> np.ndarray:
            with plain_algebra:
                return answer(piece.values(np.float64).reshape(-1, piece.count)).reshape(*piece.shape, len(names))

        planes = view.map_pieces(run, dtype=float_dtype(view.data.dtype), channels=len(names))
        return like_input(image, view, planes, channel_axis, names)


def fit_regression(
    image: ImageLike | Bands | Sequence[ImageLike | Bands],
    regions: Samples | Sequence[Samples],
    values: Any,
    *,
    method: RegressionMethod = "auto",
    groups: str | Mapping[Hashable, Hashable] | Sequence[Mapping[Hashable, Hashable]] | None = None,
    quantity: str | None = None,
    components: int | None = None,
    without: Sequence[Hashable] = (),
    channel_axis: int = -1,
) -> Regression:
    """Learn to predict a quantity, such as moisture or depth, from regions whose value was measured.

    The model is judged by learning it again without some of the regions, and predicting those. Printing it gives the
    figures. A warning names rows that match no region and regions that have no value, and says if the samples are
    too few, or the spectra say nothing of the quantity.

    Parameters
    ----------
    image : array or cube, or a list of scans
    regions : integer array or cube, or mapping of boolean arrays; or a list of them
        Each region's mean spectrum is one sample.
    values : mapping, Series or DataFrame; or a list of them
        Numbers by region. A DataFrame has the regions as its index, or in a column such as "id", and a column for
        each quantity. One table for several scans has a column "scan", with their numbers from 1 or their files' names.
    method : {"auto", "pls"}
        "auto" averages Gaussian processes on several treatments of the spectra. "pls" is plain partial least squares.
    groups : str or mapping, optional
        Samples of one scan, day or plot are not independent, so they are to be left out together.
        Give "scan", a column of the values, or each region's group.
    quantity : str, optional
        The one column to learn. By default each column of numbers is.
    components : int, optional
        Of PLS. By default they are counted by cross-validation.
    without : sequence, optional
        Regions of the first scan to leave out, such as outliers.
    channel_axis : int, default -1
        The band axis of plain arrays.

    Returns
    -------
    Regression

    Raises
    ------
    ValueError
        If fewer than six regions have a value, or the values are all the same.

    See Also
    --------
    read_values : Reads a spreadsheet.

    Examples
    --------
    >>> spectra = np.random.default_rng(0).random((1, 30, 3))
    >>> model = fit_regression(spectra, [np.arange(1, 31)], dict(enumerate(10 + 5 * spectra[0, :, 0], 1)))
    >>> round(model.apply([[0.5, 0.5, 0.5]]).item(), 2)
    12.5
    """
    is_several = isinstance(image, list | tuple) and all(isinstance(each, Bands) or np.ndim(each) > 2 for each in image)
    images: Sequence[Any] = image if is_several else [image]  # type: ignore[assignment]
    each_regions: Sequence[Any] = (
        regions if is_several and isinstance(regions, list | tuple) else [regions] * len(images)
    )
    views = [as_bands(each, channel_axis) for each in images]
    scans = [scan_name(each, place) for place, each in enumerate(images, 1)]
    samples = lab_samples(views, scans, each_regions, values, quantity, groups)
    return regression_of(samples, method, components, without)


def scan_name(image: object, place: int) -> str:
    files = getattr(image, "encoding", {}).get("files")
    return scan_of_file(str(files[0])) if files else str(place)


def lab_samples(
    views: Sequence[Bands],
    scans: Sequence[str],
    regions: Sequence[Samples],
    values: Any,
    quantity: str | None,
    groups: Any,
) -> LabSamples:
    each_values, each_groups = (
        own if isinstance(own, list | tuple) else [own] * len(views) for own in (values, groups)
    )
    if not len(views) == len(regions) == len(each_values) == len(each_groups):
        raise ValueError(
            f"there are {len(views)} scans, but regions for {len(regions)} and values for {len(each_values)}"
        )
    sheets = [
        LabValues.of(own).of_scan(scan, place if len(views) > 1 else None)
        for place, (own, scan) in enumerate(zip(each_values, scans, strict=True), 1)
    ]
    found: list[LabSamples] = []
    for view, own, sheet, scan, group in zip(views, regions, sheets, scans, each_groups, strict=True):
        view = found[0].own_bands(view) if found else view
        if len(views) > 1 and not isinstance(values, list | tuple) and sheet.scan_column is None:
            sheet = _rows_of_one_scan(sheet, named_pieces(view, own)[0], found)
        scan = f"{scan} ({len(found) + 1})" if scan in scans[: len(found)] else scan
        found.append(LabSamples.of(view, own, sheet, scan, None if quantity is None else [quantity], group))
    return reduce(LabSamples.joined, found)


def _rows_of_one_scan(sheet: LabValues, regions: Sequence[Hashable], earlier: Sequence[LabSamples]) -> LabValues:
    """One table may serve several scans without naming them only if no two have a region of one name."""
    own = {id_of(region) for region in regions}
    if twice := [region for each in earlier for region in each.regions if id_of(region) in own]:
        raise ValueError(f"several scans have the regions {listed(twice)}; say in a column 'scan' which each row is of")
    return sheet.only([place for place, name in enumerate(sheet.ids) if id_of(name) in own] or range(len(sheet.ids)))


def regression_of(
    samples: LabSamples, method: RegressionMethod, components: int | None, without: Sequence[Hashable]
) -> Regression:
    check_choice("method", method, ("auto", "pls"))
    if components is not None and (method != "pls" or not check_integer("components", components, 1, 100)):
        raise ValueError('components are for the method "pls"')
    unwanted = {id_of(name) for name in without}
    own = {id_of(name) for name, scan in zip(samples.regions, samples.scans, strict=True) if scan == samples.scans[0]}
    if unknown := [name for name in without if id_of(name) not in own]:
        warnings.warn(f"these cannot be left out, since no sample has such a name: {listed(unknown)}", stacklevel=3)
    is_used = np.array(
        [
            scan != samples.scans[0] or id_of(name) not in unwanted
            for name, scan in zip(samples.regions, samples.scans, strict=True)
        ],
        bool,
    )
    with plain_algebra:
        quantities = tuple(_learnt(samples, title, is_used, method, components) for title in samples.values)
        pixels = samples.pixels[is_used].reshape(-1, samples.spectra.shape[1])
        taught = TaughtRange.of(
            np.unique(
                np.vstack([samples.spectra[is_used], pixels[np.isfinite(pixels[:, 0])]]).astype(np.float32), axis=0
            ).astype(float)
        )
    for words in (words for quantity in quantities for words in quantity.doubts()):
        warnings.warn(words, stacklevel=3)
    return Regression(quantities, samples, taught)


def _learnt(
    samples: LabSamples, title: str, is_used: np.ndarray, method: RegressionMethod, count: int | None
) -> Quantity:
    measured = samples.values[title]
    used = np.flatnonzero(is_used & np.isfinite(measured))
    if (distinct := len(np.unique(samples.spectra[used], axis=0))) < _LEAST_SAMPLES:
        raise ValueError(
            f"a model needs at least {_LEAST_SAMPLES} regions with a value of {title}; there are {distinct}"
        )
    spectra, values, groups = samples.spectra[used], measured[used], samples.group_numbers()[used]
    if not np.ptp(values):
        raise ValueError(f"all the samples have the same {title}, so there is nothing to learn")
    folds = list(folds_of(groups, _FOLDS_OF_MANY if len(used) > _MANY_SAMPLES else _FOLDS_OF_FEW))
    if min(len(np.unique(spectra[~fold], axis=0)) for fold in folds) < 3:
        raise ValueError("with one group left out, too few samples are left to learn from; make more groups")
    pixels = samples.pixels[used][np.isfinite(samples.pixels[used]).all(axis=(1, 2))].astype(float)
    noise = (pixels - pixels.mean(axis=1, keepdims=True))[:_REGIONS_OF_NOISE]

    def learn(kept: np.ndarray) -> list[Member]:
        if method == "pls":
            return [partial_least_squares(spectra[kept], values[kept], groups[kept], count)]
        return gaussian_processes(Lesson.of(spectra[kept], values[kept], groups[kept], noise))

    left_out, report = np.full(len(measured), np.nan), reporter()
    for done, fold in enumerate(folds):
        report(done / (len(folds) + 1))
        left_out[used[fold]] = predicted(learn(~fold), spectra[fold])
    members = learn(np.ones(len(used), bool))
    answers = predicted(members, pixels.reshape(-1, spectra.shape[1])).reshape(pixels.shape[:2])
    pixel_noise = float(np.sqrt(answers.var(axis=1, ddof=1).mean())) if len(answers) else 0.0
    return Quantity(title, tuple(members), measured, left_out, pixel_noise)
