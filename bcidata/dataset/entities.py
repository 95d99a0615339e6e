"""Find files by the entities in their names, in a time that does not grow with their number."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import Generic, Protocol, TypeVar

Entities = dict[str, str]
_Keys = tuple[str, ...]


class _Named(Protocol):
    @property
    def entities(self) -> Entities: ...


K = TypeVar("K")
N = TypeVar("N", bound=_Named)
_SCANNED = 32  # so few are compared sooner than they are indexed


def agree(first: Entities, second: Entities) -> bool:
    """Whether no entity has different labels in the two."""
    return first | second == second | first


class EntityIndex(Generic[N]):
    """Files, usually of one folder. Every answer keeps the order in which they were given."""

    def __init__(self, files: Iterable[N]) -> None:
        self._files = list(files)
        self._by_keys: dict[_Keys, list[int]] = defaultdict(list)
        self._by_labels: dict[tuple[_Keys, _Keys], dict[_Keys, list[int]]] = {}
        for place, file in enumerate(self._files if len(self._files) > _SCANNED else ()):
            self._by_keys[tuple(file.entities)].append(place)

    def agreeing(self, entities: Entities) -> list[N]:
        """The files in which no entity has another label than in `entities`."""
        candidates = self._candidates(entities, (), subset=False)
        return [file for file in candidates if agree(entities, file.entities)]

    def applying_to(self, entities: Entities, free: Collection[str] = ()) -> list[N]:
        """The files whose entities are all among `entities`, but for those named in `free`."""
        own = entities.items()
        return [
            file
            for file in self._candidates(entities, free, subset=True)
            if file.entities.items() <= own
            or (free and all(each in own or each[0] in free for each in file.entities.items()))
        ]

    def _candidates(self, entities: Entities, free: Collection[str], *, subset: bool) -> list[N]:
        if not self._by_keys:
            return self._files
        places: list[int] = []
        for keys in self._by_keys:
            if not subset or all(key in entities or key in free for key in keys):
                shared = tuple(key for key in keys if key in entities and key not in free)
                places += self._labelled(keys, shared).get(_labels(entities, shared), ())
        return [self._files[place] for place in sorted(places)]

    def _labelled(self, keys: _Keys, shared: _Keys) -> dict[_Keys, list[int]]:
        """The files that have the entities `keys`, by their labels for `shared`."""
        if (keys, shared) not in self._by_labels:
            found = defaultdict(list)
            for place in self._by_keys[keys]:
                found[_labels(self._files[place].entities, shared)].append(place)
            self._by_labels[keys, shared] = found
        return self._by_labels[keys, shared]


def _labels(entities: Entities, keys: _Keys) -> _Keys:
    return tuple(entities[key] for key in keys)


def indexed_by(files: Iterable[N], key: Callable[[N], K]) -> dict[K, EntityIndex[N]]:
    """One index for each value of `key`, such as the folder."""
    groups = defaultdict(list)
    for file in files:
        groups[key(file)].append(file)
    return {value: EntityIndex(group) for value, group in groups.items()}
