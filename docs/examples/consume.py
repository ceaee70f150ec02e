"""Prints a line for each forecast on the forecasts topic, until interrupted.

pip install confluent-kafka
python consume.py 127.0.0.1:9092 ami.forecasts
"""

import json
import sys
from contextlib import closing, suppress

from confluent_kafka import Consumer

broker, topic = sys.argv[1:]
consumer = Consumer(
    {
        "bootstrap.servers": broker,
        "group.id": f"{topic}-example",
        "auto.offset.reset": "earliest",
        # Workers write in transactions. This hides those that a crash cut short.
        "isolation.level": "read_committed",
        "enable.auto.offset.store": False,
    }
)
consumer.subscribe([topic])
with closing(consumer), suppress(KeyboardInterrupt):
    while True:
        message = consumer.poll(0.5)
        if message is None:
            continue
        if message.error():
            print(message.error(), file=sys.stderr)
            continue
        # For one meter and date the last message stands, so a real consumer upserts by the two.
        forecast = json.loads(message.value() or b"")
        meter, date, revision = forecast["meter_id"], forecast["date"], forecast["revision"]
        print(f"{meter} {date} revision {revision}: {sum(forecast['kwh']):.2f} kWh", flush=True)
        consumer.store_offsets(message)  # Only now does it count as read.
