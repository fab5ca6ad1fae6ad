"""Keep a material's name, and the steps that read its amount, with its spectrum when a scene is unmixed again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
from napari.layers import Image, Layer

from ...core.cube.library import Spectra
from ...core.identify.endmembers import is_numbered
from ...core.identify.unmix import Unmixer
from ..layers.materials import Abundances, amount_role, ramp_to
from ..viewer.notes import LayerData, given_name
from .model import Node, Ref, View, Work

#: Two spectra that are each other's nearest are of one material if they lie within so many degrees.
_SAME_DEGREES = 15
#: Begins the plane of a step whose material is no longer among the amounts.
LOST = "lost: "


def names_of_amounts(work: Work, node: Node) -> tuple[str, ...]:
    """Give those of an unmixing's materials, as the user may have changed them."""
    given = [work.names.get(View(node.id, amount_role(place))) for place in range(len(node.plan.names))]
    return tuple(own if name is None else given_name(name) for own, name in zip(node.plan.names, given, strict=True))


def named_spectra(work: Work, node: Node, found: Abundances) -> Spectra:
    names = names_of_amounts(work, node)
    return replace(found.spectra, names=tuple(names[place] for place in node.plan.membership.argmax(axis=1)))


def with_materials_followed(work: Work, old: Node, places: dict[int, int]) -> tuple[Work, list[str]]:
    """Move names and readers from the materials of a node's old plan to their ``places`` in the new one.

    Returns what there is to say too.
    """
    old_names = names_of_amounts(work, old)
    own = {place: View(old.id, amount_role(place)) for place in range(len(old_names))}
    given = {place: work.names[view] for place, view in own.items() if view in work.names}
    names = {view: name for view, name in work.names.items() if view not in own.values()}
    names |= {View(old.id, amount_role(places[place])): name for place, name in given.items() if place in places}
    planes = {str(place + 1): str(places[place] + 1) if place in places else LOST + old_names[place] for place in own}

    def moved(ref: Ref) -> Ref:
        return ref._replace(plane=planes.get(ref.plane, ref.plane)) if ref.owner == old.id else ref

    for node in work.readers(old.id):
        links = {name: replace(link, ref=moved(link.ref)) for name, link in node.links.items()}
        work = work.with_node(replace(node, input=moved(node.input), links=links))
    lost = [old_names[place] for place in given if place not in places and not is_numbered(old_names[place])]
    remarks = [f"No spectrum is now like that of {', '.join(lost)}, so name the layers again."] if lost else []
    return replace(work, names=names), remarks


def keep_colors(
    shown: Mapping[str, Layer], new: Abundances, layers: Mapping[str, LayerData], places: dict[int, int]
) -> None:
    """Give the new ``layers`` of the materials that were there before the colours in which those are ``shown``."""
    own = new.colors.copy()
    kept = {
        place: cast("Image", shown[role]).colormap
        for old, place in places.items()
        if (role := amount_role(old)) in shown
    }
    taken = [np.asarray(colormap.colors)[-1, :3] for colormap in kept.values()]
    for place, colormap in kept.items():
        layers[amount_role(place)][1]["colormap"], new.colors[place] = colormap, np.asarray(colormap.colors)[-1, :3]
    for place in (place for place in range(len(own)) if kept and place not in kept):
        new.colors[place] = max(own, key=lambda color: np.linalg.norm(np.subtract(taken, color), axis=1).min())
        layers[amount_role(place)][1]["colormap"] = ramp_to(new.colors[place])
        taken.append(new.colors[place])


def same_materials(old: Unmixer, new: Unmixer, old_nm: np.ndarray | None, new_nm: np.ndarray | None) -> dict[int, int]:
    """Pair the materials of two plans: by the names that they came with, and else by their spectra."""
    by_name = {
        place: new.names.index(name)
        for place, name in enumerate(old.names)
        if name in new.names and not is_numbered(name)
    }
    before, after = old.mean_spectra, new.mean_spectra
    if old_nm is not None and new_nm is not None:
        order = np.argsort(old_nm)
        before = np.array([np.interp(new_nm, old_nm[order], each[order]) for each in before])
    elif before.shape[1] != after.shape[1]:
        _, in_old, in_new = np.intersect1d(old.use, new.use, return_indices=True)
        before, after = before[:, in_old], after[:, in_new]
    lengths = np.outer(np.linalg.norm(before, axis=1), np.linalg.norm(after, axis=1))
    cosines = before @ after.T / np.where(lengths > 0, lengths, np.inf)
    by_spectrum = {
        place: nearest
        for place, nearest in enumerate(cosines.argmax(axis=1).tolist())
        if cosines[:, nearest].argmax() == place and cosines[place, nearest] > np.cos(np.radians(_SAME_DEGREES))
    }
    return {place: nearest for place, nearest in by_spectrum.items() if nearest not in by_name.values()} | by_name
