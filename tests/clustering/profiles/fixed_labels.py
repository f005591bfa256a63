def options(k, unit):
    # Two lone points 100 units apart get a label each, and a group is split only once it is heavy.
    return {"k": k, "budget": 300 * unit * (k if isinstance(k, int) and k > 0 else 1)}
