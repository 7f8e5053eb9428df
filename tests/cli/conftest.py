import numpy as np
import pandas as pd
import pytest

from helpers import sample


@pytest.fixture
def trial(run):
    """A wide table, saved as t.csv; group b is the higher one."""
    rng = np.random.default_rng(0)
    values = sample(rng, 60, 3, missing=0) + np.arange(60)[:, None] % 2
    values[50:, 1:] = values[44:, 2] = np.nan
    frame = pd.DataFrame(values, columns=["w1", "w2", "w3"]).assign(arm=list("ab") * 30)
    frame.to_csv("t.csv", index_label="id")
    return frame
