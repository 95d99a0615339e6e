"""Positions of the 10-20, 10-10 and 10-5 electrodes on a sphere, and channel name parsing.

Cz is at the top, and the ring through Fpz, T7, Oz and T8 is the equator, so that a step of 10%
over the top of the head is 22.5° and one along the ring is 18°.
"""

import math
import re
import unicodedata
from functools import lru_cache

import numpy as np

Vector = tuple[float, float, float]

_OVER_TOP, _ALONG_RING = 22.5, 18.0
_RING = 4  # the column of F7, T7, P8…, and the row of Fpz

# Steps in front of Cz. A row changes its letter C for T where it reaches the temple.
_ROWS = {"afp": 3.5, "af": 3, "aff": 2.5, "f": 2, "p": -2, "ppo": -2.5, "po": -3, "poo": -3.5}
_CENTRAL = {"ffc": 1.5, "fc": 1, "fcc": 0.5, "c": 0, "ccp": -0.5, "cp": -1, "cpp": -1.5}
_TEMPORAL = {row.replace("c", "t"): steps for row, steps in _CENTRAL.items()}
# These rows run round the head instead of over it.
_ENDS = {"n": 5, "fp": 4, "o": -4, "oi": -4.5, "i": -5}
# Degrees down from Cz, and round from the nose.
_EARS = {"a": (125.0, 90.0), "m": (125.0, 112.0)}
_OLD = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "o9": "i1", "o10": "i2"}

_SITE = re.compile(r"([a-z]+?)(?:z|([1-9]|10)(h?))")
_PRIMES = str.maketrans(dict.fromkeys("′’‘`´ʹ", "'"))
_CONTACT = re.compile(r"(.*?[^\d\s_.-])[\s_.-]*0*(\d+)('?)")
_PREFIX = re.compile(r"^(?:(?:s?eeg|ieeg|ecog|dbs|lfp|pol)[ _:-]+)+", re.IGNORECASE)
_REFERENCE = re.compile(r"ref\d?|avg?|ave|car|le|re|lm|rm|cms|gnd|org|[am]1\+?[am]2", re.IGNORECASE)


@lru_cache(maxsize=4096)
def site(name: str) -> Vector | None:
    """The unit vector (right, front, up) of a name such as `Fp1`, `T3` or `FCC3h`, in any case."""
    name = name.strip().lower()
    match = _SITE.fullmatch(_OLD.get(name, name))
    if not match:
        return None
    number = int(match[2] or 0)
    right = _on_the_right(match[1], (number + 1) // 2 - (0.5 if match[3] else 0))
    return (-right[0], right[1], right[2]) if right and number % 2 else right


def _on_the_right(row: str, column: float) -> Vector | None:
    if row in _EARS:
        return _towards(*_EARS[row]) if column == 1 else None
    if row in _ENDS:
        turn = column * _ALONG_RING
        down = abs(_ENDS[row]) * _OVER_TOP
        return _towards(down, turn if _ENDS[row] > 0 else 180 - turn) if column <= 1 else None
    steps = (_ROWS | (_CENTRAL if column <= 3 else _TEMPORAL)).get(row)
    if steps is None:
        return None
    turn = 90 - steps * _ALONG_RING
    if column >= _RING:
        return _towards(column * _OVER_TOP, turn)
    return _on_arc(_towards(steps * _OVER_TOP, 0), _towards(90, turn), column / _RING)


def _towards(down: float, turn: float) -> Vector:
    down, turn = math.radians(down), math.radians(turn)
    return math.sin(down) * math.sin(turn), math.sin(down) * math.cos(turn), math.cos(down)


def _on_arc(middle: Vector, end: Vector, share: float) -> Vector:
    """A `share` of the way along the circle from `middle` through `end` to its mirror image."""
    inwards = np.array([0.0, end[1], end[2]]) - middle
    depth = float(np.linalg.norm(inwards))
    radius = (end[0] ** 2 + depth**2) / (2 * depth)
    angle = share * math.atan2(end[0], radius - depth)
    _, y, z = middle + inwards / depth * radius * (1 - math.cos(angle))
    return radius * math.sin(angle), float(y), float(z)


@lru_cache(maxsize=4096)
def shaft_and_number(contact: str) -> tuple[str, int | None]:
    """`A'01`, `a′ 1` and `A1'` are all contact 1 of the shaft `a'`."""
    plain = unicodedata.normalize("NFKC", contact.translate(_PRIMES)).casefold().strip()
    if not (found := _CONTACT.fullmatch(plain)):
        return plain, None
    return re.sub(r"[\s_-]", "", found[1]) + found[3], int(found[2])


def contacts(channel: str) -> tuple[str, ...]:
    """The electrodes that a channel's name stands for: one, or the two of a bipolar pair.

    `EEG Fp1-Ref` is Fp1, `Fc5.` is Fc5, and `LA1-2` is LA1 and LA2. An electrode may itself be
    called `LA1-2` or `POL X1`, so look for the name as written first.
    """
    name = _PREFIX.sub("", channel.strip()).rstrip(". ") or channel
    parts = [_PREFIX.sub("", part.strip(". ")) for part in re.split(r"[-–:/]", name)]
    if len(parts) > 1 and _REFERENCE.fullmatch(parts[-1]):
        return (re.sub(r"[. ]*[-–:/][^-–:/]*$", "", name),)
    if len(parts) != 2 or not all(parts):
        return (name,)
    first, second = parts
    shaft = first.rstrip("0123456789")
    if not second.isdigit():
        paired = all(part[-1].isdigit() or site(part) for part in parts)
        return (first, second) if paired else (name,)
    # In `Grid-12` the dash only sets the number off.
    return (first, shaft + second) if shaft != first else (name,)
