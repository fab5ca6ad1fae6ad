"""Extremely randomised trees. scikit-learn grows them, and they are kept as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_TREES = 64


@dataclass(frozen=True, eq=False)
class Forest:
    #: Each tree's first node.
    roots: np.ndarray
    #: For each node, its feature and the nodes for values up to and above its threshold. A leaf has -1 and its class.
    #: The first of those nodes always comes next.
    nodes: np.ndarray
    thresholds: np.ndarray

    @classmethod
    def grown(cls, features: np.ndarray, classes: np.ndarray) -> Forest:
        """The ``classes`` count from 0, and weigh the same however many rows they have."""
        from sklearn import config_context  # slow to import
        from sklearn.tree import ExtraTreeClassifier

        weights = 1 / np.bincount(classes)[classes]
        columns = np.asfortranarray(features, np.float32)
        roots, nodes, thresholds = [0], [], []
        for seed in range(_TREES):
            with config_context(skip_parameter_validation=True):
                grower = ExtraTreeClassifier(random_state=seed).fit(columns, classes, weights, check_input=False)
            tree = grower.tree_
            is_leaf = tree.children_left < 0
            first = np.where(is_leaf, grower.classes_[tree.value[:, 0].argmax(axis=1)], tree.children_left + roots[-1])
            nodes.append(np.column_stack([np.where(is_leaf, -1, tree.feature), first, tree.children_right + roots[-1]]))
            thresholds.append(tree.threshold)
            roots.append(roots[-1] + tree.node_count)
        return cls(np.array(roots[:-1], np.int32), np.vstack(nodes).astype(np.int32), np.hstack(thresholds))

    def is_sound(self, features: int, classes: int) -> bool:
        """Whether every path ends in a leaf. Compiled code would not notice if one from a damaged file did not."""
        count = len(self.nodes)
        if self.nodes.shape != (count, 3) or self.thresholds.shape != (count,) or self.roots.ndim != 1:
            return False
        feature, first, second = self.nodes.T
        leads_on = (first == np.arange(count) + 1) & (second > first) & (second < count)
        is_sound = np.where(feature < 0, (first >= 0) & (first < classes), leads_on & (feature < features))
        return bool(is_sound.all() and len(self.roots) and self.roots.min() >= 0 and self.roots.max() < count)
