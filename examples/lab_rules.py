"""A plug-in with three rules of a lab's own.

Copy it to `code/` in a dataset, add `plugins = ["code/lab_rules.py"]` at the top of
`.bcidata.toml`, and run `bcidata validate DATASET --allow-plugins`.
"""

import bcidata

SHORTEST = 60  # seconds


@bcidata.rule("lab.no-eog", remedy="Record an EOG channel, and type it so in channels.tsv.")
def no_eog(recording: bcidata.RecordingView):
    """A scalp recording has no EOG channel."""
    kinds = {channel.kind for channel in recording.channels}
    if "eeg" in kinds and "eog" not in kinds:
        yield "none of the channels is an EOG"


@bcidata.rule("lab.too-short", severity="warning", remedy="Record the run again.")
def too_short(recording: bcidata.RecordingView):
    """A recording is shorter than the lab's protocol allows."""
    if (seconds := recording.duration) < SHORTEST:
        message = f"it lasts {seconds:g} s, less than {SHORTEST} s"
        yield bcidata.Violation(message, measured=seconds, limit=SHORTEST, unit="s")


@bcidata.rule("lab.no-funding", scope="dataset", remedy="List the grants under Funding.")
def no_funding(dataset: bcidata.DatasetView):
    """The dataset names no grant."""
    if not dataset.json("dataset_description.json").get("Funding"):
        yield bcidata.Violation("Funding is missing or empty", path="dataset_description.json")
