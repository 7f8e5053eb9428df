"""How often the normality test rejects normal data when dropout depends strongly on them."""

from harness import show
from rmnp2.verify.feng import feng_rejections


def main() -> None:
    for n in (200, 2000):
        for whitening in ("symmetric", "sequential"):
            rate, runs = feng_rejections("normal", n, "mar", 0.3, 2000, 2, whitening)
            show(f"slope 2, p = 0.3, n = {n}, {whitening}", rate, detail=f"{runs} runs")
