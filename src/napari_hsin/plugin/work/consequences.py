"""What it means for other steps, and for the user, that a step has learnt anew."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core.predict.samples import LabSamples
from ...steps import Objects, Predict, Threshold
from .model import Node, Ref, Work

#: No pixel of a map has this number.
_NO_CLASS = -1


def with_classes_followed(
    work: Work, mapped: Node, old: Mapping[int, str], new: Mapping[int, str]
) -> tuple[Work, list[str]]:
    """Keep the steps that take one class of a map on that class, when its number changes. Returns the problems too."""
    numbers, problems = {name: number for number, name in new.items()}, []
    for node in work.readers(mapped.id):
        step = node.step
        if not (isinstance(step, Objects | Threshold) and step.low is not None and step.low == step.high):
            continue
        if Ref(mapped.id) not in node.refs or step.low not in old:
            continue
        number = int(step.low)
        is_renamed = number in new and new[number] not in old.values()
        wanted = numbers.get(old[number], number if is_renamed else _NO_CLASS)
        if wanted == _NO_CLASS:
            problems.append(f"{step.heading()} took {old[number]}, which the map no longer has.")
        if wanted != number:
            work = work.with_node(replace(node, step=step.with_settings(low=wanted, high=wanted)))
    return work, problems


def prediction_problems(work: Work, before: Node) -> list[str]:
    """Say what is doubtful, now that the step of a node has learnt again."""
    if not isinstance(before.step, Predict):
        return []
    problems = [outdated_pooling(work, node) for node in work.nodes if node.id != before.id]
    if before.plan is not None and _are_renumbered(before.plan.samples, work.by_id[before.id].plan.samples):
        problems.append("The regions have new numbers. Lab values go by those, so check them in Predict.")
    return list(filter(None, problems))


def _are_renumbered(old: LabSamples, new: LabSamples) -> bool:
    def regions_by_spectrum(samples: LabSamples) -> dict[bytes, str]:
        return {own.tobytes(): str(region) for own, region in zip(samples.spectra, samples.regions, strict=True)}

    first, second = regions_by_spectrum(old), regions_by_spectrum(new)
    return any(first[spectrum] != second[spectrum] for spectrum in first.keys() & second.keys())


def outdated_pooling(work: Work, node: Node) -> str:
    """Say if a prediction has learnt from another scan as that no longer is."""
    if not isinstance(step := node.step, Predict) or step.earlier is None or step.is_carried:
        return ""
    others = (each for each in work.nodes if each.scene != node.scene and each.plan is not None)
    for other in (each for each in others if isinstance(each.step, Predict) and not each.step.is_carried):
        own = own_samples(other, step.quantity)
        if own is not None and (scan := own.scans[0]) in step.earlier.scans:
            pooled = step.earlier.only(np.array(step.earlier.scans) == scan)
            pairs = (pooled.spectra, own.spectra), (pooled.values[str(step.quantity)], own.values[str(step.quantity)])
            if not all(np.array_equal(*pair) for pair in pairs):
                return (
                    f"The model of {step.scan} has the samples of {scan} as they were; press Learn and map on it again."
                )
    return ""


def own_samples(node: Node, quantity: str | None) -> LabSamples | None:
    """Give the samples of its own scan that a prediction has learnt a quantity from."""
    if quantity not in node.plan.names:
        return None
    samples, used = node.plan.samples, node.plan.quantities[node.plan.names.index(quantity)].left_out
    own = samples.only((np.array(samples.scans) == samples.scans[0]) & np.isfinite(used))
    return own if own.scans else None
