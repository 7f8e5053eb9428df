"""Reading a clean CSV of 1,000,000 rows and 9 columns, 20% of the outcomes missing."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rmnp2
from harness import ratio, sample, seconds

ROWS = 1_000_000


def main() -> None:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(50 + 10 * sample(rng, ROWS, 8)).add_prefix("week")
    frame.insert(0, "arm", rng.choice(["drug", "placebo"], ROWS))
    short = frame.round(2)
    cases = {
        "group, 8 visits with 2 decimals": (short, {}),
        "group, 8 visits with 17 digits": (frame, {}),
        "group, 7 visits, numbered subjects": (short.iloc[:, :-1].assign(id=range(ROWS)), {}),
        "group, 7 visits, named subjects": (
            short.iloc[:, :-1].assign(id=[f"S-{i:07}" for i in range(ROWS)]),
            {},
        ),
        "as R on Windows writes it: quotes, NA, CRLF": (
            short,
            {"na_rep": "NA", "lineterminator": "\r\n"},
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial.csv")
        for name, (data, options) in cases.items():
            text = data.to_csv(index=False, **options)
            if options:
                text = text.replace("drug", '"drug"').replace("placebo", '"placebo"')
            path.write_bytes(text.encode())
            ours, theirs = partial(rmnp2.read_table, path, "arm"), partial(pd.read_csv, path)
            np.testing.assert_array_equal(ours().values, data.filter(like="week"))
            ratio(f"{name}: read_table / read_csv", *seconds(ours, theirs, repeats=5), most=3)
