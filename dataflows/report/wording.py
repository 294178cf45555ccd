"""What the signals mean, in the words of someone who was paged."""

_RESIDUALS = {
    "trend": "Away from the fitted trend",
    "innovation": "Away from the one-step forecast",
    "held": "Away from the level before the change",
    "seasonal": "Away from the daily and weekly pattern",
    "local": "Large for the noise of the last while",
    "ewma": "Away from the running mean",
    "daily_peak": "Beyond a usual day's largest deviation",
    "hourly_peak": "Beyond what is usual at this hour",
}
_DETECTORS = {
    "size": "in this sample",
    "cusum": "and adding up",
    "shiryaev_roberts": "and persisting",
    "shewhart": "over the last few samples",
    "changepoint": "since a recent step",
    "posterior": "suddenly",
}
_RECORDS = {
    "value_hours": "the most extreme value in hours",
    "value_days": "the most extreme value in days",
    "value_weeks": "the most extreme value in weeks",
    "deviation_hours": "the largest deviation in hours",
    "deviation_days": "the largest deviation in days",
    "deviation_weeks": "the largest deviation in weeks",
    "jump": "the largest jump in weeks",
    "mean": "the most extreme running mean in weeks",
}
_RARITY = {
    "hours_near": "Few hours of the last week came near this",
    "hours_past": "Few hours of the last week went as far",
    "days_near": "Few days of the last weeks came near this",
    "days_past": "Few days of the last weeks went as far",
}
_MOVES = {
    "jump": "A jump",
    "quick": "A move from the last few samples",
    "medium": "A move from the last twenty samples",
    "slow": "A move from the last two hundred samples",
    "deviation": "A deviation",
    "deviation_3": "A deviation over three samples",
    "deviation_10": "A deviation over ten samples",
    "slow_deviation": "A deviation from the slow level",
}
_YARDSTICKS = {
    "rms": "large for this series",
    "recent_rms": "large for the last while",
}
_TIME_SCALES = {"15m": "quarter hour", "1h": "hour", "4h": "four hours", "1d": "day"}
_REFERENCES = {"usual": "Away from what is usual at this time", "trend": "Away from the recent trend"}
_ON_SPANS = {
    "size": "by far",
    "cusum": "and adding up",
    "shiryaev_roberts": "and persisting",
    "shewhart": "and before that too",
    "changepoint": "since a recent step",
    "posterior": "suddenly",
}
_MEANINGS = {
    **{f"{move}.over_{name}": f"{what}, {how}" for move, what in _MOVES.items() for name, how in _YARDSTICKS.items()},
    **{
        f"{scale}.{reference}.{detector}": f"{what} over the last {span}, {how}"
        for scale, span in _TIME_SCALES.items()
        for reference, what in _REFERENCES.items()
        for detector, how in _ON_SPANS.items()
    },
    "departure.staleness": "A lasting change has stopped growing",
    **{
        f"{residual}.{detector}": f"{what}, {how}"
        for residual, what in _RESIDUALS.items()
        for detector, how in _DETECTORS.items()
    },
    **{f"record.{name}": f"Past {record}" for name, record in _RECORDS.items()},
    **{f"rarity.{name}": text for name, text in _RARITY.items()},
    **{f"rarity.fresh_{name}": f"{text}, and it is new" for name, text in _RARITY.items()},
    "context.stuck": "A noisy series has stopped changing",
    "context.onset": "The change began abruptly",
    "context.shift": "A shift that has lasted",
    "context.held": "Far from its baseline",
    "context.fresh": "A large deviation that has only just begun",
    "context.youth": "The series is new",
    "context.ending": "A deviation is ending",
    "context.gulf": "Very far from its baseline, and staying there",
    "new_level": "At a level that it has not had in weeks",
    "far_level": "Well outside its usual range of levels",
    "jolt": "A sharp move, for this series",
    "series": "The series is bursty",
}


def meaning(signal: str) -> str:
    return _MEANINGS.get(signal.removeprefix("steady.").removeprefix("bursty."), signal)
