"""How the time and memory of reading a CSV file grow with its rows and its endpoints."""

import io
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rmnp2
from harness import ratio, sample, seconds, show
from rmnp2.tables.reader import open_table

ROWS = 100_000


def many_endpoints(rng: np.random.Generator) -> None:
    """Read ten parameters from one long file, in turn, as a plan does."""
    subject, parameter, week = np.indices((ROWS // 50, 10, 5)).reshape(3, -1)
    base = rng.normal(50, 10, ROWS // 5).round(1).repeat(5)
    change = rng.normal(0, 5, ROWS).round(1)
    columns = {"ID": subject, "ARM": subject % 2, "PARAMCD": parameter, "WEEK": week + 1}
    frame = pd.DataFrame(columns | {"BASE": base, "CHG": change, "AVAL": (base + change).round(1)})
    text = frame.to_csv(index=False)
    roles = {"subject": "ID", "visit": "WEEK", "value": "CHG", "baseline": "BASE"}

    def read(parameters: int) -> None:
        table = open_table(io.StringIO(text))
        for k in range(parameters):
            rmnp2.read_table(table, "ARM", where=[f"PARAMCD={k}"], **roles)

    times = seconds(partial(read, 10), partial(read, 1), repeats=3)
    ratio("100,000 rows of a long file, opened once: ten endpoints / one", *times, most=5)


def many_rows(rng: np.random.Generator) -> None:
    """Read a wide file of eight visits, with two decimals and 20% of the outcomes missing."""
    frame = pd.DataFrame(50 + 10 * sample(rng, ROWS, 8)).round(2).add_prefix("week")
    frame.insert(0, "arm", rng.choice(["drug", "placebo"], ROWS))
    header, _, body = frame.to_csv(index=False).partition("\n")
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        small.write_bytes(f"{header}\n{body}".encode())
        large.write_bytes(f"{header}\n{body * 10}".encode())
        read = partial(rmnp2.read_table, group="arm")
        np.testing.assert_array_equal(read(small).values, frame.filter(like="week"))

        # The small file is read ten times, so that a machine's slow spells weigh on both.
        once, ten = seconds(
            lambda: read(large), lambda: [read(small) for _ in range(10)], repeats=2
        )
        ratio("1,000,000 rows / 100,000", once, ten / 10, most=12)
        tracemalloc.start()
        read(large)
        show("1,000,000 rows: peak GB", tracemalloc.get_traced_memory()[1] / 1e9, most=1)
        tracemalloc.stop()


def main() -> None:
    rng = np.random.default_rng(0)
    many_rows(rng)
    many_endpoints(rng)
