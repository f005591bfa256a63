VARIANTS = {"median": {"objective": "median"}, "outliers": {"outliers": 0.01}}
