"""The script that `steadyk run` replaces: python minibatch_script.py POINTS.parquet K [KEY]"""

import sys

import numpy as np
import pyarrow.parquet as pq
from sklearn.cluster import MiniBatchKMeans


def model(k: int) -> MiniBatchKMeans:
    return MiniBatchKMeans(k, batch_size=1024, compute_labels=False, random_state=0)


def one_stream(path: str, k: int) -> None:
    fitted = model(k)
    for chunk in pq.ParquetFile(path, pre_buffer=False).iter_batches(65_536):
        points = np.column_stack([column.to_numpy() for column in chunk.columns])
        for start in range(0, len(points), 1024):
            fitted.partial_fit(points[start : start + 1024])
    print(fitted.cluster_centers_.tolist())


def each_key(path: str, k: int, key: str) -> None:
    table = pq.read_table(path).sort_by(key)
    points = np.column_stack([column.to_numpy() for column in table.drop_columns(key).columns])
    for part in np.split(points, np.flatnonzero(np.diff(table[key].to_numpy())) + 1):
        print(model(k).partial_fit(part).cluster_centers_.tolist())


if __name__ == "__main__":
    path, k, *key = sys.argv[1:]
    (each_key if key else one_stream)(path, int(k), *key)
