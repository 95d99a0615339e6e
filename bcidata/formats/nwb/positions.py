"""The unit of an NWB file's electrode positions."""

import re

import numpy as np
from numpy.typing import NDArray

from bcidata.formats.nwb.hdf5 import Tree

_MICRONS_SINCE = (2, 9)  # earlier versions of NWB name no unit for positions
_NAMED = {
    "mm": re.compile(r"\b(?:mm|millimet(?:er|re)s?)\b", re.I),
    "cm": re.compile(r"\b(?:cm|centimet(?:er|re)s?)\b", re.I),
    "m": re.compile(r"\bmet(?:er|re)s?\b|\(m\)", re.I),
}
_HUMAN = re.compile(r"homo sapiens|human|NCBITaxon_9606$", re.I)
# How large the largest coordinate in a human head can be, in each unit that this tells apart.
_HEAD = {"m": (0.02, 0.3), "mm": (20.0, 300.0)}


def position_unit(
    tree: Tree, positions: NDArray[np.float64], description: str, clinical: bool
) -> str | None:
    """Micrometres, as the schema says, unless the column's description or the numbers deny it.

    `clinical` says that the electrodes are a cap, a grid or shafts.
    """
    if named := [unit for unit, words in _NAMED.items() if words.search(description)]:
        return named[0]
    largest = float(abs(positions).max(initial=0.0))
    if largest > _HEAD["mm"][1]:
        return "µm"
    species = " ".join(map(tree.text, tree.values(tree.root, "general/subject/species")))
    if clinical or _HUMAN.search(species):  # such contacts never all lie within 0.3 mm
        return next((unit for unit, (low, high) in _HEAD.items() if low <= largest <= high), None)
    version = tuple(map(int, re.findall(r"\d+", tree.attribute(tree.root, "nwb_version"))))
    return "µm" if version >= _MICRONS_SINCE else None
