VARIANTS = {
    "means": {"objective": "means"},
    "sampled": {"candidates": 40, "pick": "random"},
    "share": {"outliers": 0.01},
}
