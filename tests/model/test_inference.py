import numpy as np

from bcidata.model import Monitor
from tests.model.signals import CHANNELS, course


def test_it_follows_a_new_subject_into_a_seizure_and_out(model):
    decisions = Monitor(model, CHANNELS, 250).push(course(seed=7))
    assert [each.time for each in decisions] == list(range(2, 46, 2))
    truth = ["normal"] * 10 + ["seizure"] * 6 + ["normal"] * 6
    assert (
        np.mean([each.state == state for each, state in zip(decisions, truth, strict=True)]) > 0.9
    )
