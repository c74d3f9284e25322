"""Many decision trees as flat arrays, so that a model needs neither a pickle nor its library."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from predictors.energy.drive import Floats
from predictors.model_file import Model

MAX_DEPTH = 64
_CELLS_AT_ONCE = 2**18


class Tree(NamedTuple):
    """By node. A row goes left if its feature, as a float32, is at most the node's value."""

    left: NDArray[Any]
    """-1 for a leaf."""
    right: NDArray[Any]
    feature: NDArray[Any]
    value: NDArray[np.float32]


def packed(trees: Iterable[Tree]) -> dict[str, Any]:
    """A leaf leads to itself, so that all trees can be walked in step."""
    roots, children, features, values = [0], [], [], []
    for tree in trees:
        is_leaf = tree.left < 0
        own = np.where(is_leaf, np.arange(len(is_leaf)), [tree.left, tree.right])
        children.append(own.T + roots[-1])
        features.append(np.where(is_leaf, 0, tree.feature))
        values.append(tree.value)
        roots.append(roots[-1] + len(is_leaf))
    return {
        "roots": np.array(roots[:-1], np.int32),
        "children": np.concatenate(children).astype(np.int32),
        "feature": np.concatenate(features).astype(np.int16),
        "value": np.concatenate(values).astype(np.float32),
    }


class Trees:
    def __init__(self, model: Model, features: int) -> None:
        self.value = model.array("value", None)
        nodes = len(self.value)
        self.roots = indices(model, "roots", nodes, None)
        self._children = indices(model, "children", nodes, nodes, 2).ravel()
        self._feature = indices(model, "feature", features, nodes)
        self._depth, level = 0, self.roots
        while len(level := level[self._children[2 * level] != level]):
            level = np.unique(self._children[2 * level[:, None] + [0, 1]])
            self._depth += 1
            if self._depth > MAX_DEPTH:
                raise model.damaged(f"a tree is more than {MAX_DEPTH} deep")

    def leaves(self, table: Floats) -> Iterable[NDArray[np.intp]]:
        """For a few rows at a time, the leaf that each reaches in each tree."""
        with np.errstate(over="ignore"):
            inputs = table.astype(np.float32)
        step = max(_CELLS_AT_ONCE // len(self.roots), 1)
        for first in range(0, len(inputs), step):
            part = inputs[first : first + step]
            nodes = np.tile(self.roots, (len(part), 1))
            starts = np.arange(len(part))[:, None] * part.shape[1]
            for _ in range(self._depth):
                is_right = part.take(self._feature.take(nodes) + starts) > self.value.take(nodes)
                nodes = self._children.take(2 * nodes + is_right)
            yield nodes


def indices(model: Model, name: str, below: int, *shape: int | None) -> NDArray[np.intp]:
    found = model.array(name, *shape)
    if found.dtype.kind != "i" or found.min() < 0 or found.max() >= below:
        raise model.damaged(f"{name} points outside the model")
    return found.astype(np.intp)
