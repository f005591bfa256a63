"""Writing to and reading from topics with the bare client, apart from the code under test."""

import itertools
import json
import logging

from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition

from .process import PATIENCE, wait_until


class Brokers:
    def __init__(self, address):
        self.address = address
        self.settings = {"bootstrap.servers": address, "logger": logging.getLogger("kafka")}
        self._numbers = itertools.count()

    def new_name(self):
        return f"topic-{next(self._numbers)}"

    def url(self, topic):
        return f"kafka://{self.address}/{topic}"

    def produce(self, topic, values, *, partition=lambda value: 0, key=lambda value: None):
        """Sends dicts as JSON, and bytes and None as they are."""
        failures = []
        producer = self.producer(on_delivery=lambda error, _: error and failures.append(error))
        for value in values:
            data = json.dumps(value) if isinstance(value, dict) else value
            producer.produce(topic, data, key(value), partition=partition(value))
            if len(producer) > 50_000:
                producer.flush(PATIENCE)
        assert producer.flush(PATIENCE) == 0
        assert not failures

    def producer(self, **settings):
        return Producer({**self.settings, "enable.idempotence": True, **settings})

    def consumer(self, **settings):
        own = {"group.id": "tests", "enable.auto.commit": False, "fetch.wait.max.ms": 20}
        return Consumer({**self.settings, **own, **settings})

    def ends(self, topic):
        """The next offset of each partition; none while a leader is missing."""
        consumer = self.consumer()
        try:
            partitions = consumer.list_topics(topic, 5).topics[topic].partitions
            places = [TopicPartition(topic, number) for number in sorted(partitions)]
            return [consumer.get_watermark_offsets(place, 5)[1] for place in places]
        except KafkaException:
            return []
        finally:
            consumer.close()

    def messages(self, topic):
        """Everything in the topic now, each partition in order."""
        count = len(wait_until(lambda: self.ends(topic), f"the leaders of {topic}"))
        consumer = self.consumer(**{"enable.partition.eof": True})
        consumer.assign([TopicPartition(topic, number, -2) for number in range(count)])
        messages, unfinished = [], set(range(count))

        def finished():
            for message in consumer.consume(10_000, 0.02):
                if not message.error():
                    messages.append(message)
                elif message.error().name() == "_PARTITION_EOF":
                    unfinished.discard(message.partition())
            return not unfinished

        wait_until(finished, f"the end of {topic}", interval=0)
        consumer.close()
        return messages

    def values(self, topic):
        """The JSON values in the topic, without tombstones."""
        return [json.loads(m.value()) for m in self.messages(topic) if m.value() is not None]

    def table(self, topic):
        """What compaction would leave: the last JSON value of each message key."""
        last = {message.key(): message.value() for message in self.messages(topic)}
        return {key: json.loads(value) for key, value in last.items() if value is not None}
