import numpy as np
import pytest
from scipy import stats

from ovs.inference.means import mean_and_interval
from ovs.inference.proportions import wilson_interval


def test_the_t_interval_is_scipys():
    values = np.random.default_rng(1).normal(size=12)
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.9)
    assert mean_and_interval(values, 0.1)[1] == pytest.approx(expected)


@pytest.mark.parametrize("count", [0, 3, 20])
def test_wilsons_interval_is_scipys(count):
    expected = stats.binomtest(count, 20).proportion_ci(0.95, "wilson")
    assert wilson_interval(count, 20, 0.05) == pytest.approx(expected)
