"""A Beam pipeline of your own: parse orders, keep pickup points in each city, write the changes.

Run it with: python examples/beam_pipeline.py OUTPUT.jsonl [BEAM_OPTIONS]
"""

import json
import random
import sys

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from steadyk.clustering import CenterEvent, Steady
from steadyk.transforms import ClusterPoints

AREAS = {"berlin": [(52.53, 13.41), (52.48, 13.32)], "lima": [(-12.05, -77.04), (-12.12, -77.0)]}


def order_lines():
    """Made-up orders, one a minute. Read your own files or topic here."""
    draws = random.Random(1)
    for number in range(2000):
        city = draws.choice(sorted(AREAS))
        lat, lon = (draws.gauss(degrees, 0.005) for degrees in draws.choice(AREAS[city]))
        yield f"{1_735_689_600 + 60 * number} {city} {lat:.5f} {lon:.5f}"
    yield "1735809600 lima -120.5 -77.0"  # no such latitude


def parse(line):
    at, city, lat, lon = line.split()
    return {"at": int(at), "city": city, "lat": float(lat), "lon": float(lon)}


def main(output, *beam_options):
    options = PipelineOptions(["--runner=FnApiRunner", *beam_options])
    with beam.Pipeline(options=options) as pipeline:
        orders = pipeline | beam.Create(order_lines()) | beam.Map(parse)
        pickups = orders | ClusterPoints(
            Steady(k=2, metric="haversine", window="12h"),
            features=["lat", "lon"],
            key="city",
            time="at",
        )
        (
            pickups.events
            | beam.Map(CenterEvent.to_dict)
            | beam.Map(json.dumps)
            | beam.io.WriteToText(output, shard_name_template="")
        )
        pickups.rejects | beam.Map(lambda reject: print("rejected:", reject.reason))
    print(f"See the result with: steadyk centers {output}")


if __name__ == "__main__":
    main(*sys.argv[1:] or sys.exit(__doc__))
