"""The baseline to beat: a causal EWMA z-score. Writes scores for score.py. Needs pandas.

ewma_baseline.py LABELLED_DIR SCORES.csv [MEAN_WEIGHT]
"""

import sys
from pathlib import Path

import pandas as pd

VARIANCE_WEIGHT = 0.002


def z_scores(path: Path, weight: float) -> pd.DataFrame:
    data = pd.read_csv(path).dropna().sort_values("timestamp", kind="stable")
    residual = data.value - data.value.ewm(alpha=weight).mean().shift()
    scale = (residual**2).ewm(alpha=VARIANCE_WEIGHT).mean().shift() ** 0.5
    score = (residual.abs() / (scale + 1e-9)).fillna(0).round(4)
    return pd.DataFrame({"series": path.name.removesuffix(".csv.gz"), "timestamp": data.timestamp, "score": score})


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        raise SystemExit(__doc__)
    weight = float(sys.argv[3]) if len(sys.argv) == 4 else 0.05
    pd.concat(z_scores(p, weight) for p in sorted(Path(sys.argv[1]).glob("*.csv.gz"))).to_csv(sys.argv[2], index=False)
