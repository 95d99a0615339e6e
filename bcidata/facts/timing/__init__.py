"""Compare the times of labels with the events in the recording itself."""

from bcidata.facts.timing.codes import coded_comparison, contradictions, dropped, trusted_rows
from bcidata.facts.timing.comparison import comparisons
from bcidata.facts.timing.measurement import (
    TimedLabels,
    timing_comparisons,
    timing_limit,
    unpaired_sensors,
)
from bcidata.facts.timing.pairing import Comparison
from bcidata.facts.timing.references import Means, Reference, on_clock, references
from bcidata.facts.timing.sensors import kind_name
from bcidata.facts.timing.units import labels, wrong_units

__all__ = [
    "Comparison",
    "Means",
    "Reference",
    "TimedLabels",
    "coded_comparison",
    "comparisons",
    "contradictions",
    "dropped",
    "kind_name",
    "labels",
    "on_clock",
    "references",
    "timing_comparisons",
    "timing_limit",
    "trusted_rows",
    "unpaired_sensors",
    "wrong_units",
]
