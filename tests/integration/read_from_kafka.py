"""A user's own pipeline, on Beam's `ReadFromKafka`. A test runs it as a script."""

import json
import sys

import apache_beam as beam
import confluent_kafka
from apache_beam.io.kafka import ReadFromKafka
from apache_beam.options.pipeline_options import PipelineOptions

from steadyk.clustering import Steady
from steadyk.transforms import ClusterPoints


class Send(beam.DoFn):
    def __init__(self, address, topic):
        self.address, self.topic = address, topic

    def setup(self):
        settings = {"bootstrap.servers": self.address, "enable.idempotence": True}
        self.producer = confluent_kafka.Producer(settings)

    def process(self, event):
        self.producer.produce(self.topic, json.dumps(event.to_dict()))

    def finish_bundle(self):
        self.producer.flush()


def main(address, source, output, expansion_service, *options):
    with beam.Pipeline(options=PipelineOptions(list(options))) as pipeline:
        records = pipeline | ReadFromKafka(
            {"bootstrap.servers": address, "auto.offset.reset": "earliest"},
            [source],
            with_metadata=True,
            expansion_service=expansion_service,
        )
        result = records | ClusterPoints(Steady(k=4, window=300), features=["x", "y"], key="city")
        result.events | beam.ParDo(Send(address, output))


if __name__ == "__main__":
    main(*sys.argv[1:])
