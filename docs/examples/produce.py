"""Sends a CSV file of `meter_id,timestamp,kwh` rows, in time order, to the readings topic.

pip install confluent-kafka
python produce.py 127.0.0.1:9092 ami.readings readings.csv
"""

import csv
import json
import sys
from pathlib import Path

from confluent_kafka import KafkaError, Message, Producer

broker, topic, path = sys.argv[1:]
failures: list[KafkaError] = []


def on_delivery(error: KafkaError | None, _: Message) -> None:
    if error:
        failures.append(error)


producer = Producer(
    {
        "bootstrap.servers": broker,
        # Retries then neither repeat a meter's readings nor change their order.
        "enable.idempotence": True,
        # The Java client's rule, which the workers share. Under any other they must forward.
        "partitioner": "murmur2_random",
        "on_delivery": on_delivery,
    }
)
with Path(path).open(newline="", encoding="utf-8-sig") as file:
    for row in csv.DictReader(file):
        reading = {
            "meter_id": row["meter_id"],
            "timestamp": row["timestamp"],
            "kwh": float(row["kwh"]) if row["kwh"] else None,
        }
        producer.poll(0)
        while len(producer) > 50_000:  # Let the broker catch up before the queue fills.
            producer.poll(0.1)
        producer.produce(topic, key=row["meter_id"], value=json.dumps(reading))
producer.flush()
if failures:
    sys.exit(f"{len(failures)} readings were not delivered: {failures[0]}")
