VARIANTS = {"median": {"objective": "median"}}
