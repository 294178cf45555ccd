"""What each sensitivity costs in false alarms, and catches: python -m benchmarks.detection.sensitivity"""

from hurstwatch.models import SeriesOptions, load_model
from hurstwatch.models.simulation.kinds import simulate

from .data import UNSEEN_SEED, abilene, figures, labelled, print_header, print_row

if __name__ == "__main__":
    sets = labelled("aiops/train"), list(simulate("services", 300, UNSEEN_SEED)), abilene()
    print_header("Sensitivity", "KPIs: false", "caught", "Services: false", "caught", "Abilene: all")
    for sensitivity in (0, 2, 4, 5, 6, 8, 10):
        found = [figures(load_model(), data, SeriesOptions(sensitivity=sensitivity)) for data in sets]
        cells = [float(one[key]) for one in found[:2] for key in ("false_alarms_per_series_week", "recall")]
        print_row(sensitivity, *cells, float(found[2]["false_alarms_per_series_week"]))
