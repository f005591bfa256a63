"""Parsed rows as plain values, for comparing."""


def kept_rows(parsed):
    """A dict for each kept row. A delete has no "point", and NaN is spelt out so that it equals."""
    batch, keys, rows = parsed.batch, parsed.keys, []
    ids = None if batch.ids is None else batch.ids.tolist()
    for at in range(len(batch)):
        row = {}
        if batch.deletes is None or not batch.deletes[at]:
            row["point"] = [x if x == x else "nan" for x in batch.points[at].tolist()]
            if batch.weights is not None:
                row["weight"] = float(batch.weights[at]) if batch.weights[at] >= 0 else "bad"
        if ids is not None and ids[at] is not None:
            row["id"] = ids[at]
        if keys is not None:
            row["key"] = keys[at]
        if batch.times is not None:
            row["time"] = str(batch.times[at]).removesuffix(".000000")
        rows.append(row)
    return rows
