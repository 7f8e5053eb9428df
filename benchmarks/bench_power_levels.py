"""The planned power against the simulated, and the level of the simulated tests."""

import rmnp2
from harness import show

MILD, HEAVY = [1, 0.95, 0.9, 0.85], [1, 0.8, 0.7, 0.6]
DESIGNS = {
    "MMRM, 15 + 15": {"difference": 1.13, "sd": 1, "sizes": (15, 15), "retention": MILD},
    "MMRM, 50 + 25, unequal dropout": {
        "difference": 0.75,
        "sd": 1,
        "sizes": (50, 25),
        "retention": [HEAVY, MILD],
    },
    "MMRM, 100 + 100, one-sided": {
        "difference": -0.42,
        "sd": 1,
        "sizes": (100, 100),
        "retention": HEAVY,
        "structure": "cs",
        "alternative": "less",
    },
    "MMRM, 300 + 300": {"difference": 0.32, "sd": 1, "sizes": (300, 300), "retention": HEAVY},
    "win probability, 15 + 15": {"win_probability": 0.73, "sizes": (15, 15), "retention": MILD},
    "win probability, 50 + 25, unequal dropout": {
        "win_probability": 0.66,
        "sizes": (50, 25),
        "retention": [HEAVY, MILD],
    },
    "win probability, 100 + 100, one-sided": {
        "win_probability": 0.405,
        "sizes": (100, 100),
        "retention": HEAVY,
        "structure": "cs",
        "alternative": "less",
    },
    "win probability, 300 + 300": {
        "win_probability": 0.562,
        "sizes": (300, 300),
        "retention": HEAVY,
    },
}


def main() -> None:
    for name, design in DESIGNS.items():
        planned = rmnp2.sample_size(correlation=0.6, **design)
        simulated = planned.simulate(4000 if sum(planned.sizes) < 100 else 2000, rng=0)
        detail = f"planned {planned.power:.3f}, simulated {simulated.power:.3f}, "
        detail += f"level {simulated.level:.3f}, {simulated.n_failed} failed"
        show(
            f"{name}: points apart",
            100 * abs(simulated.power - planned.power),
            most=3,
            detail=detail,
        )
