"""The limits of the service, from schemas/."""

from bcidata import resources


def limit(name: str) -> float:
    return float(resources.load("service-limits.json")[name]["value"])


def whole_limit(name: str) -> int:
    return int(limit(name))
