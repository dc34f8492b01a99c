"""The results of Bagley, Bordelon, Moseley and Wessel (arXiv:1810.03199), as printed."""

COMPARED = ("naive", "optimized", "control")

# quantity -> configuration -> (mean, standard deviation) over 30 trials, for each of COMPARED
TABLES: dict[str, dict[str, tuple[tuple[float, float], ...]]] = {
    "pairwise": {
        "uniform": ((58, 9), (18, 4), (63, 16)),
        "gaussian": ((61, 9), (28, 8), (79, 12)),
        "sparse": ((79, 8), (37, 0.425), (97, 16)),  # 0.425 looks like a misprint
        "naive-half-max": ((154, 15), (11, 5), (68, 9)),
    },
    "aggregate": {
        "uniform": ((25, 7), (5, 2), (28, 13)),
        "gaussian": ((28, 6), (11, 5), (40, 9)),
        "sparse": ((37, 6), (14, 6), (53, 14)),
        "naive-half-max": ((112, 15), (3, 3), (33, 7)),
    },
    "isi_l2": {
        "uniform": ((17, 2), (9, 10), (16, 20)),
        "gaussian": ((22, 2), (15, 10), (11, 10)),
        "sparse": ((21, 2), (8, 10), (20, 20)),
        "naive-half-max": ((17, 20), (7, 10), (17, 20)),
    },
    "weight_error": {
        "uniform": ((0.0643, 0.0224), (0.0955, 0.1524), (0.0618, 0.0051)),
        "gaussian": ((0.0326, 0.0001), (0.0559, 0.0027), (0.0434, 0.0009)),
        "sparse": ((0.1799, 0.006), (0.1916, 0.0034), (0.1813, 0.0007)),
        "naive-half-max": ((0.0599, 0.0003), (0.0593, 0.0017), (0.0506, 0.0002)),
    },
}

# quantity -> network -> value
CRITICALITY: dict[str, dict[str, float]] = {
    "size_exponent": {"reference": 1.242},
    "duration_exponent": {"reference": 1.327},
    "beta_predicted": {"reference": 1.351},
    "beta_observed": {"reference": 1.351},
    "beta_difference": {"reference": 0.006, "optimized": 0.064, "control": 0.128},
}
