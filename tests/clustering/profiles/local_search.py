VARIANTS = {"robust-means": {"objective": "means", "outliers": 0.01, "candidates": 30}}
