import numpy as np
import pytest

from bcidata.measure.samples.scan import Flips

WAVES = 300 * np.sin(np.arange(2000) / 50 + np.arange(9)[:, None])


def flips(values, block, zero=0):
    search = Flips(np.ones(len(values), bool), np.full(len(values), float(zero)))
    for first in range(0, values.shape[1], block):
        search.add(first, (values[:, first : first + block] + zero).astype(np.int16))
    return search.found


@pytest.mark.parametrize("zero", [0, 2048])
@pytest.mark.parametrize("block", [5, 500, 503, 2000])
def test_each_flip_is_found_once_wherever_the_blocks_end(block, zero):
    values = WAVES.copy()
    values[:, 500:1505] *= -1
    assert flips(values, block, zero) == [500, 1505]


def test_a_spike_and_a_step_are_no_flips():
    values = WAVES.copy()
    values[:, 500] *= -1
    values[:, 1000:] -= 3 * values[:, 999:1000]
    assert flips(values, 2000) == []
