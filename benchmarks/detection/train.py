"""Train the default model and write it into the package: python -m benchmarks.detection.train"""

from dataclasses import replace
from pathlib import Path

from hurstwatch.models import Model, TrainingOptions
from hurstwatch.models.training.examples import Examples, concatenated
from hurstwatch.models.training.fitting import fit

from .sources import SEED, SOURCES, examples_of

DEFAULT = Path(__file__).parents[2] / "models" / "pretrained" / "default.json"
# Real data that is left out of training does better still below this, but healthy series then alarm too often.
THRESHOLD = -1.25
DRAFT_EVERY = 4  # series


def examples_by_source() -> dict[str, Examples]:
    """A draft, fitted to some of the series, tells which normal samples are hard enough to learn from."""
    draft = fit(concatenated(examples_of(name, None, DRAFT_EVERY) for name in SOURCES), TrainingOptions(), networks=1)
    return {name: examples_of(name, draft) for name in SOURCES}


def train_default(examples: dict[str, Examples]) -> Model:
    model = fit(concatenated(examples.values()), TrainingOptions("default", seed=SEED))
    return replace(model, threshold=THRESHOLD, training={**model.training, "data": list(examples), "seed": SEED})


if __name__ == "__main__":
    DEFAULT.write_bytes(train_default(examples_by_source()).to_json())
    print(f"Wrote {DEFAULT.name}")
