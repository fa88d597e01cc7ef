"""The figures of Hu, Zhou, Barlow and Smith (2022), for showing beside ours."""

from typing import NamedTuple


class Table1Row(NamedTuple):
    """The milliseconds and the state updates of a search, each as a mean and four percentiles."""

    ms_mean: int
    ms_p25: int
    ms_p50: int
    ms_p75: int
    ms_p95: int
    updates_mean: int
    updates_p25: int
    updates_p50: int
    updates_p75: int
    updates_p95: int


class Table2Row(NamedTuple):
    """A controller's delay in seconds and its stops, each as a mean and a standard deviation."""

    delay_mean: float
    delay_sd: float
    stops_mean: float
    stops_sd: float


# By the variant of the search: its heuristic, then D for the dominance check and M for the maximum
# and minimum checks.
TABLE_1 = {
    "PDWSPT+D,M": Table1Row(603, 14, 59, 306, 5001, 19288, 1259, 4681, 18644, 99722),
    "ERIS+D,M": Table1Row(617, 15, 62, 319, 5001, 20781, 1339, 4978, 20233, 110738),
    "PDWSPT+D": Table1Row(609, 15, 60, 322, 5001, 19976, 1420, 4905, 19678, 103095),
    "ERIS+D": Table1Row(645, 16, 67, 352, 5001, 20770, 1563, 5361, 21371, 105184),
    "PDWSPT": Table1Row(574, 19, 79, 435, 4230, 53596, 2102, 8136, 43133, 294840),
    "ERIS": Table1Row(613, 21, 90, 461, 4536, 56764, 2371, 9028, 45795, 330119),
    "Dijkstra+D,M": Table1Row(2509, 261, 1734, 5001, 5001, 91120, 21258, 85308, 144850, 220114),
    "Dijkstra": Table1Row(2969, 600, 3767, 5001, 5001, 300546, 77113, 285931, 484821, 678883),
}
# By scenario and demand, and then by controller.
TABLE_2 = {
    ("marshall", "high"): {
        "pdwspt": Table2Row(55.15, 41.07, 2.09, 1.72),
        "eris": Table2Row(57.08, 42.92, 2.21, 1.90),
        "dijkstra": Table2Row(58.71, 47.53, 2.19, 2.00),
        "dp": Table2Row(65.22, 56.65, 2.44, 2.60),
        "actuated": Table2Row(77.68, 63.86, 2.64, 2.32),
    },
    ("marshall", "low"): {
        "pdwspt": Table2Row(39.41, 33.58, 1.43, 1.13),
        "eris": Table2Row(40.19, 34.25, 1.43, 1.14),
        "dijkstra": Table2Row(42.24, 35.29, 1.43, 1.16),
        "dp": Table2Row(40.89, 34.29, 1.42, 1.11),
        "actuated": Table2Row(37.83, 29.70, 1.59, 1.23),
    },
    ("st_albert", "high"): {
        "pdwspt": Table2Row(50.82, 47.20, 1.58, 1.45),
        "eris": Table2Row(51.78, 48.02, 1.58, 1.43),
        "dijkstra": Table2Row(52.37, 48.86, 1.57, 1.45),
        "dp": Table2Row(54.9, 51.98, 1.58, 1.49),
        "actuated": Table2Row(52.37, 51.69, 1.92, 1.97),
    },
    ("st_albert", "low"): {
        "pdwspt": Table2Row(43.81, 44.71, 1.32, 1.17),
        "eris": Table2Row(46.12, 46.49, 1.35, 1.19),
        "dijkstra": Table2Row(44.75, 45.58, 1.32, 1.18),
        "dp": Table2Row(45.43, 45.68, 1.32, 1.15),
        "actuated": Table2Row(34.98, 33.55, 1.57, 1.49),
    },
}
# The field test at Chicopee: the seconds under the DP and under PDWSPT.
TABLE_3_WAITS = {
    "Aldi": (49.0, 38.1),
    "Mass Pike": (79.9, 82.9),
    "Pendleton": (55.9, 50.3),
    "Britton": (27.0, 21.0),
    "James W.": (37.8, 38.6),
    "Fairview": (25.5, 19.2),
    "Marketplace": (48.6, 46.8),
    "Abbey": (16.8, 10.2),
    "Granby": (12.3, 9.1),
    "Irene": (25.2, 25.9),
    "New Ludlow": (50.6, 40.4),
    "James E.": (4.2, 4.7),
    "Streiber": (25.1, 18.2),
    "Fuller": (16.6, 15.1),
}
TABLE_3_TRAVEL_TIME = (8 * 60 + 24, 8 * 60 + 7)
