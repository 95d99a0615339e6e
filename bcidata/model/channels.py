"""Find a model's channels among those of a recording or a stream."""

from collections.abc import Sequence

from bcidata.errors import UsageError
from bcidata.measure.montage import contacts, site
from bcidata.messages import listing, say


def electrodes(name: str) -> tuple[object, ...]:
    """What a channel's name stands for: `EEG T3-Ref`, `t3` and `T7` are the same."""
    return tuple(site(contact) or contact.casefold() for contact in contacts(name))


def match_channels(wanted: Sequence[str], given: Sequence[str]) -> list[int]:
    """Return the place in `given` of each of `wanted`, or refuse those that are missing."""
    places = []
    for name in wanted:
        same = [place for place, each in enumerate(given) if each == name]
        same = same or [i for i, each in enumerate(given) if electrodes(each) == electrodes(name)]
        if len(same) > 1:
            alike = listing(given[place] for place in same)
            raise UsageError(say("each of {alike} could be {name}", alike=alike, name=name))
        places.append(same[0] if same else -1)
    if lacking := [name for name, place in zip(wanted, places, strict=True) if place < 0]:
        message = say(
            "the model needs the channels {lacking}, which are not among {given}",
            lacking=listing(lacking, 24),
            given=listing(given, 24),
        )
        raise UsageError(message)
    if twice := {given[place] for place in places if places.count(place) > 1}:
        message = say(
            "{names} would stand for two of the model's channels", names=listing(sorted(twice))
        )
        raise UsageError(message)
    return places
