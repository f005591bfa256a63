# Small memories, so that the contract's short streams fill every buffer.
VARIANTS = {
    "tight": {"memory": 150, "objective": "median"},
    "seeding": {
        "memory": 120,
        "depth": 2,
        "summarizer": "k-means++",
        "repeats": 3,
        "refine": False,
    },
}
