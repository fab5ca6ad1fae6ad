"""Keep the name that a user has given to a material with its spectrum, when a scene is unmixed again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from napari.layers import Layer

from ...core.cube.library import Spectra
from ...core.spectral.endmembers import is_numbered
from ...core.spectral.unmix import Unmixer
from ...steps import Unmix
from ...steps.step import Fitted
from ..viewer.inputs import Input
from ..viewer.lineage import given_name
from .entries import Entry, layers_of_amounts, names_of_amounts

#: Two spectra that are each other's nearest are of one material if they lie within so many degrees.
_SAME_DEGREES = 15


class NamedAmounts(NamedTuple):
    """The materials of an unmixing that is about to be replaced."""

    #: As its step gave them, and as their layers have them now.
    own_names: Sequence[str]
    names: Sequence[str]
    spectra: np.ndarray
    wavelengths: np.ndarray | None
    layers: Mapping[int, Layer]

    @classmethod
    def of(cls, entry: Entry) -> NamedAmounts:
        plan = entry.fitted.plan
        nm, layers = entry.notes["details"].spectra.wavelengths, layers_of_amounts(entry.layers, plan)
        return cls(plan.names, names_of_amounts(entry), plan.mean_spectra, nm, layers)

    def heirs(self, layers: Sequence[Layer], fitted: Fitted, source: Input) -> dict[Layer, Layer]:
        """Give, for each old layer, the new one of the same material."""
        own = layers_of_amounts(layers, fitted.plan)
        return {self.layers[old]: own[new] for old, new in self._pairs(fitted.plan, source) if old in self.layers}

    def give_to(self, layers: Sequence[Layer], fitted: Fitted, source: Input) -> list[str]:
        """Name the new layers. Returns what there is to say."""
        step, plan = cast("Unmix", fitted.step), cast("Unmixer", fitted.plan)
        found = len(plan.names) if step.count is not None else step.unknown or 0
        known = len(plan.names) - found
        given = dict(zip(self.own_names, self.names, strict=True))
        names = [given.get(name, name) for name in plan.names[:known]] + list(plan.names[known:])
        for old, new in self._pairs(plan, source):
            if new >= known and not is_numbered(self.names[old]):
                names[new] = self.names[old]
        own = layers_of_amounts(layers, plan)
        renamed = {layer: names[place] for place, layer in own.items() if given_name(layer) != names[place]}
        for layer in renamed:  # first, since two may swap their names
            layer.name = f"{layer.name}…"
        for layer, name in renamed.items():
            layer.name = source.title(name)
        lost = [name for own, name in given.items() if name != own and name not in names]
        return [f"No spectrum is now like that of {', '.join(lost)}, so name the layers again."] if lost else []

    def _pairs(self, plan: Unmixer, source: Input) -> list[tuple[int, int]]:
        before, spectra, all_nm = self.spectra, plan.mean_spectra, source.bands.all_wavelengths
        if self.wavelengths is not None and all_nm is not None:
            order = np.argsort(self.wavelengths)
            before = np.array([np.interp(all_nm[plan.use], self.wavelengths[order], each[order]) for each in before])
        if before.shape[1] != spectra.shape[1]:
            return []
        lengths = np.outer(np.linalg.norm(before, axis=1), np.linalg.norm(spectra, axis=1))
        cosines = before @ spectra.T / np.where(lengths > 0, lengths, np.inf)
        return [
            (old, new)
            for old, new in enumerate(cosines.argmax(axis=1).tolist())
            if cosines[:, new].argmax() == old and cosines[old, new] > np.cos(np.radians(_SAME_DEGREES))
        ]


def named_spectra(entry: Entry) -> Spectra:
    """Give the spectra of an unmixing, under the names that their layers have now."""
    spectra, names = entry.notes["details"].spectra, names_of_amounts(entry)
    return replace(spectra, names=tuple(names[place] for place in entry.fitted.plan.membership.argmax(axis=1)))
