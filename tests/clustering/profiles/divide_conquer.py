# Small memories, so that the contract's short streams fill every buffer.
VARIANTS = {
    "median": {"objective": "median", "block": 100},
    "tight": {"memory": 150},
    "seeding": {"memory": 120, "depth": 2, "summarizer": "k-means++", "refine": False},
}
EXEMPT = {
    "test_a_long_run_from_one_blob_leaves_the_other_centers[seeding]": (
        "in the paper's form, each summary redraws the points that stand for a cluster"
    ),
}
