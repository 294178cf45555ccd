"""The tables, as Markdown. The verdicts on the paper's claims are computed too, so they cannot go stale."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from hurstwatch.models.training.evaluation import runs

from .abilene import Flow
from .detection import AS_WRITTEN, CAUSAL, Result
from .trends import ASSUMED_HURSTS, FILTER, Errors

Detections = dict[str, dict[str, Result]]

PAPERS_RRMSE = {"EWMA": "7.84, 7.34", "PCA": "8.96, 5.65", "PCA-Pretraining": "5.58, 3.80", FILTER: "5.72, 3.06"}
EQUAL_RIVALS = ("EWMA-Threshold", "EWMA-CUSUM", "PCA")
RIVALS = (*EQUAL_RIVALS, "PCA-Pretraining")
CLEAR_GAIN = 0.95  # an error counts as lower if it is at most this share of the other
SMALL_MARGIN = 0.02  # of area


def accuracy(errors: dict[str, Errors]) -> str:
    header = ["Method", "Trend RMSE", "Forecast RMSE", "Trend RRMSE", "Forecast RRMSE", "The paper's two RRMSE"]
    rows = [
        [
            name,
            *(f"{task.rmse:.3f}" for task in each),
            *(f"{task.rrmse:,.0f}%" for task in each),
            PAPERS_RRMSE.get(name, ""),
        ]
        for name, each in errors.items()
    ]
    return _table(header, rows)


def correction(errors: dict[float, list[Errors]]) -> str:
    header = ["True H", "Trend, H = 1/2", "estimated H", "true H", "Forecast, H = 1/2", "estimated H", "true H"]
    rows = [
        [f"{true:g}", *(f"{each.trend.rmse:.3f}" for each in row), *(f"{each.forecast.rmse:.3f}" for each in row)]
        for true, row in errors.items()
    ]
    return _table(header, rows)


def detection(methods: dict[str, Result]) -> str:
    rows = [
        [each.method, each.setting, f"{each.curve.area:.3f}", f"{each.rates.least:.3f}"] for each in methods.values()
    ]
    return _table(["Method", "Setting", "Area under the curve", "Least error rate"], rows)


def abilene(flows: list[Flow]) -> str:
    rows = []
    for name in flows[0].alarms:
        alarms = sum(len(runs(flow.alarms[name])[0]) for flow in flows)
        share = np.mean([flow.alarms[name].mean() for flow in flows])
        rows.append([f"`{name}`", f"{alarms:,}", f"{share:.1%}"])
    return _table(["Model", "Alarms", "Time in alarm"], rows)


def trend_claims(
    errors: dict[str, Errors], variances: dict[float, np.ndarray], corrected: dict[float, list[Errors]]
) -> str:
    def lower(ours: float, theirs: float) -> bool:
        return ours <= CLEAR_GAIN * theirs

    def helps(true: float, task: int) -> bool:
        return lower(corrected[true][1][task].rmse, corrected[true][0][task].rmse)

    ours, smoothed = errors[FILTER], errors["EWMA"]
    uncorrected = np.isclose(ASSUMED_HURSTS, 0.5).argmax()
    verdicts = {
        "A window's cubic is best when the assumed H is the true one": all(
            np.isclose(ASSUMED_HURSTS[variance.argmin()], true) for true, variance in variances.items()
        ),
        "Knowing H improves a window's cubic at H = 0.1, the paper's example": lower(
            variances[0.1].min(), variances[0.1][uncorrected]
        ),
        "The correction improves the smooth trend at H = 0.1": helps(0.1, 0),
        "The correction improves the smooth trend at H = 0.95, the paper's data": helps(0.95, 0),
        "The correction improves the forecast at H = 0.95": helps(0.95, 1),
        "The filter's trend is clearly more accurate than EWMA's": lower(ours.trend.rmse, smoothed.trend.rmse),
        "The filter's trend is clearly more accurate than PCA's": lower(ours.trend.rmse, errors["PCA"].trend.rmse),
        "The filter's forecast is clearly more accurate than EWMA's": lower(ours.forecast.rmse, smoothed.forecast.rmse),
        "The filter's forecast is clearly more accurate than either PCA's": all(
            lower(ours.forecast.rmse, errors[name].forecast.rmse) for name in ("PCA", "PCA-Pretraining")
        ),
        "RRMSE is under 10% for every method": all(task.rrmse < 10 for each in errors.values() for task in each),
    }
    return _table(["Claim on the trend", "Holds"], [[claim, _yes_or_no(holds)] for claim, holds in verdicts.items()])


def detection_claims(sets: Detections) -> str:
    easy, hard = ({name: each.curve.area for name, each in methods.items()} for methods in sets.values())
    claims: dict[str, Callable[[str], bool]] = {
        "On Easy, only CUSUM has a larger area than the ensemble, and by little": lambda ensemble: all(
            easy[name] <= easy[ensemble] + SMALL_MARGIN * (name == "EWMA-CUSUM") for name in RIVALS
        ),
        "On Hard, the ensemble has a larger area than each rival without pretraining": lambda ensemble: all(
            hard[name] < hard[ensemble] for name in EQUAL_RIVALS
        ),
        "On Hard, PCA-Pretraining has the largest area of all": lambda ensemble: all(
            hard[name] < hard["PCA-Pretraining"] for name in (*EQUAL_RIVALS, ensemble)
        ),
        "Pretraining improves PCA's area on Hard": lambda _: hard["PCA"] < hard["PCA-Pretraining"],
        "On both sets, the ensemble has a lower error rate than the EWMA detectors": lambda ensemble: all(
            each[ensemble].rates.least < each[name].rates.least for each in sets.values() for name in RIVALS[:2]
        ),
        "On both sets, the ensemble has a lower error rate than each rival": lambda ensemble: all(
            methods[ensemble].rates.least < methods[name].rates.least for methods in sets.values() for name in RIVALS
        ),
    }
    rows = [[claim, *(_yes_or_no(holds(name)) for name in (AS_WRITTEN, CAUSAL))] for claim, holds in claims.items()]
    return _table(["Claim on detection", "As written", "Causal"], rows)


def placed(page: str, name: str, table: str) -> str:
    """The page, with `table` in place of the one that follows the comment `<!-- name -->`."""
    page, count = re.subn(rf"(<!-- {name} -->\n)(\|.*\n)*", lambda found: f"{found[1]}{table}\n", page)
    if count != 1:
        raise ValueError(f"expected one <!-- {name} --> in the page, found {count}")
    return page


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _yes_or_no(holds: bool) -> str:
    return "yes" if holds else "**no**"
