"""Match the contacts of an electrode table to the channels of a recording."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field

from bcidata.measure.montage import contacts, shaft_and_number

_REFERENCE = re.compile(r"(?i)[ _]ref\d?$")
_FEWEST_ON_A_REFERENCE = 3  # in a bipolar chain, a contact is in two pairs at most


@dataclass
class Matches:
    channels: dict[str, str] = field(default_factory=dict)  # by contact
    # Contacts and channels that fit each other in more than one way.
    doubts: list[tuple[list[str], list[str]]] = field(default_factory=list)


def electrodes_in(channels: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Each channel's electrode without the vendor's prefix and suffix, or the two of a pair."""
    found = {name: contacts(_REFERENCE.sub("", name)) for name in channels}
    seconds = Counter(parts[1] for parts in found.values() if len(parts) == 2)
    shared = {name for name, count in seconds.items() if count >= _FEWEST_ON_A_REFERENCE}
    return {name: parts[:1] if parts[-1] in shared else parts for name, parts in found.items()}


def _prime_as_p(contact: str) -> tuple[str, int | None]:
    """Software that takes no prime in a name has `Ap1` for `A'1`."""
    shaft, number = shaft_and_number(contact)
    return shaft.replace("'", "p"), number


def match(names: Collection[str], channels: Sequence[str]) -> Matches:
    """Pair contacts with channels, the closest spellings first. A doubtful pair is not made."""
    found = Matches({name: name for name in names if name in channels})
    ours, theirs = (
        {name: parts[0] for name, parts in electrodes_in(side).items() if len(parts) == 1}
        for side in (list(names), channels)
    )
    taken_names, taken_channels = set(found.channels), set(found.channels)
    for spelling in (str, shaft_and_number, _prime_as_p):
        free = _grouped((c for c in theirs if c not in taken_channels), theirs, spelling)
        for key, group in _grouped(
            (n for n in ours if n not in taken_names), ours, spelling
        ).items():
            if key not in free:
                continue
            if len(group) == len(free[key]) == 1:
                found.channels[group[0]] = free[key][0]
            else:
                found.doubts.append((group, free[key]))
            taken_names.update(group)
            taken_channels.update(free[key])
    return found


def match_pairs(names: Collection[str], channels: Sequence[str]) -> Matches:
    """Pair contacts with the electrodes of bipolar channels, as those spell them."""
    pairs = (parts for parts in electrodes_in(channels).values() if len(parts) == 2)
    return match(names, list(dict.fromkeys(name for pair in pairs for name in pair)))


def _grouped(
    names: Iterable[str], bare: dict[str, str], spelling: Callable[[str], object]
) -> dict[object, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[spelling(bare[name])].append(name)
    return groups
