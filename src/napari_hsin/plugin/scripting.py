"""For a script that drives a viewer: do what the panels do, with no window needed."""

from __future__ import annotations

import warnings
from typing import cast

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ..core.hsin.decompose import HSIn, HSInInfo
from ..steps import SplitChannels, Step
from ..steps.analysis import Analysis
from .layers.decompositions import as_given, decomposition_layers
from .viewer.inputs import layer_input
from .viewer.layer_data import add_layers
from .viewer.notes import is_result, shows_prepared
from .viewer.seen import is_picture_layer
from .viewer.watcher import made_welcome, unwrapped, watch_viewer
from .work import actions
from .work.commands import BY_SCRIPT
from .work.workspace import Workspace, workspace_of


def run_step(viewer: ViewerModel, step: Step, on: Image | Labels | None = None) -> list[Layer]:
    """Add a step to the work in a viewer, and show its result.

    The step is listed in the Analysis panel, is saved with the work, and follows whatever it reads. It never takes
    the place of another. One that prepares the scene comes after the earlier such steps, and before all the results.

    Parameters
    ----------
    viewer : napari.Viewer
    step : a step
        From `napari_hsin.steps`. A setting that takes shapes, labels or an image may be given a layer.
    on : napari.layers.Image or Labels, optional
        The scene, or a result, that it works on. By default it is the top scene.

    Returns
    -------
    list of layers
        Those of the result, or of the prepared scene. A table has none: `analysis_of` gives its step.

    Raises
    ------
    ValueError
        If there is no image, or the step cannot be done. The work is then as it was.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_hsin import steps
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.random.default_rng(0).random((5, 20, 30)), name="scene")
    >>> [layer.name for layer in run_step(viewer, steps.Cluster(3))]
    ['Clusters · scene']
    """
    if not isinstance(step, Step):
        raise ValueError(f"step must come from napari_hsin.steps, as steps.Decompose() does; got {step!r}")
    return _done(viewer, step, on, BY_SCRIPT)


def _done(viewer: ViewerModel, step: Step, on: Layer | None, made_by: str) -> list[Layer]:
    watch_viewer(viewer)
    workspace = workspace_of(viewer)
    with workspace.changing(f"add {step.heading()}", follows=False) as change:
        layer = _top_scene(workspace) if on is None else unwrapped(on)
        node = actions.put_step(workspace, layer, step, made_by)
    _settle(workspace)
    if change.error is not None:
        raise change.error
    if node.prepares:
        scene = workspace.scene_of(layer)
        return [own for own in viewer.layers if shows_prepared(own) and workspace.scene_of(own) is scene]
    return list(workspace.layers_of(node).values())


def _settle(workspace: Workspace) -> None:
    workspace.notice(everything=True)
    report = workspace.settle()
    for words in (*report.warnings, *report.problems):
        warnings.warn(words, stacklevel=4)


def _top_scene(workspace: Workspace) -> Layer:
    """Results lie over their scene, so a scene's place is that of its own layers while it has any."""
    pictures = sorted(filter(is_picture_layer, workspace.viewer.layers), key=lambda layer: not is_result(layer))
    scenes = [scene for scene in map(workspace.scene_of, pictures) if isinstance(scene, Image)]
    if not scenes:
        raise ValueError("the viewer has no image; open one first")
    return scenes[-1]


def analysis_of(viewer: ViewerModel, scene: Layer | None = None) -> Analysis:
    """Give the steps that have been done on a scene in a viewer, with what they have learnt.

    Steps that were made by hand or have failed are left out, with a warning.

    Parameters
    ----------
    viewer : napari.Viewer
    scene : napari.layers.Image, optional
        Any layer of that scene. By default it is the top scene.

    Returns
    -------
    Analysis
        It is fitted, and may have no steps.

    Raises
    ------
    ValueError
        If there is no image.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_hsin import steps
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.random.default_rng(0).random((5, 20, 30)))
    >>> _ = run_step(viewer, steps.Decompose())
    >>> analysis_of(viewer)
    <Fitted analysis: decompose>
    """
    workspace = workspace_of(viewer)
    _settle(workspace)
    own = _top_scene(workspace) if scene is None else workspace.scene_of(unwrapped(scene))
    if words := actions.left_out(workspace, own):
        warnings.warn(words, stacklevel=2)
    return actions.scene_analysis(workspace, own)


def undo(viewer: ViewerModel) -> bool:
    """Take back the last change to the work in a viewer, whether a script, a panel or the user's hand has made it.

    Parameters
    ----------
    viewer : napari.Viewer

    Returns
    -------
    bool
        False if there was nothing to take back.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_hsin import steps
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.random.default_rng(0).random((5, 20, 30)))
    >>> _ = run_step(viewer, steps.Decompose())
    >>> undo(viewer), len(viewer.layers)
    (True, 1)
    """
    is_done = workspace_of(viewer).undo()
    workspace_of(viewer).settle()
    return is_done


def redo(viewer: ViewerModel) -> bool:
    """Make again the change that `undo` has last taken back.

    Parameters
    ----------
    viewer : napari.Viewer

    Returns
    -------
    bool
        False if there was nothing to make again.

    Examples
    --------
    >>> redo(ViewerModel())
    False
    """
    is_done = workspace_of(viewer).redo()
    workspace_of(viewer).settle()
    return is_done


def add_channels(viewer: ViewerModel, layer: Image, space: str) -> list[Layer]:
    """Split an image layer into the channels of a colour space.

    Parameters
    ----------
    viewer : napari.Viewer
    layer : napari.layers.Image
        A picture, or a band stack, which stands for its rendering.
    space : str
        One of those of `convert`.

    Returns
    -------
    list of layers
        One a channel. A second call updates them.

    Raises
    ------
    ValueError
        If the layer is grey, or the space is unknown.

    Examples
    --------
    >>> import numpy as np
    >>> viewer = ViewerModel()
    >>> photo = viewer.add_image(np.ones((40, 40, 3)), name="photo")
    >>> add_channels(viewer, photo, "lab")[0].name
    'L* of Lab · photo'
    """
    return _done(viewer, SplitChannels(space), layer, "")


def add_decomposition(viewer: ViewerModel, parts: HSIn, *, source: Image | None = None, name: str = "") -> list[Layer]:
    """Add the Hue, Saturation, Intensity and Area layers.

    Parameters
    ----------
    viewer : napari.Viewer
    parts : HSIn
        From `decompose` or `read_decomposition`.
    source : napari.layers.Image, optional
        The layer that was decomposed. The new ones are aligned with it, and update its earlier ones.
    name : str
        What the layers' names end in; by default the name of ``source``.

    Returns
    -------
    list of layers
        The four, in that order.

    Raises
    ------
    ValueError
        If ``parts`` has no ``info``.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_hsin import decompose
    >>> [layer.name for layer in add_decomposition(ViewerModel(), decompose(np.ones((4, 5, 3))))]
    ['Hue', 'Saturation', 'Intensity', 'Area']
    """
    if source is None:
        return add_layers(viewer, made_welcome(viewer, list(decomposition_layers(parts, name).values())))
    watch_viewer(viewer)
    place = layer_input(source, viewer=viewer).place
    layers = decomposition_layers(parts, name or source.name, place)
    workspace = workspace_of(viewer)
    node = actions.put_by_hand(workspace, unwrapped(source), as_given(cast("HSInInfo", parts.info)).step, layers, "")
    return list(workspace.layers_of(node).values())
