"""What a cluster's administrator does, through librdkafka where it can: not our own client."""

import asyncio
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import confluent_kafka
from aiokafka.protocol import api, types
from confluent_kafka import admin as rd

from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import connected
from stream_app.local.broker import HOST, LocalBroker, free_port, new_cluster_id
from tests.stream_app.site import wait_for


class Admin:
    def __init__(self, broker):
        self._broker = broker
        self.client = rd.AdminClient({"bootstrap.servers": broker.address, "log_level": 0})

    def do(self, method, *arguments):
        futures = getattr(self.client, method)(*arguments)
        return [future.result(120) for future in futures.values()]

    def topics(self):
        return self.client.list_topics(timeout=30).topics

    def create(self, topic, partitions=1, replication=1, config=None):
        self.do("create_topics", [rd.NewTopic(topic, partitions, replication, config=config or {})])
        wait_for(lambda: topic in self.topics())

    def delete(self, topic):
        self.do("delete_topics", [topic])
        wait_for(lambda: topic not in self.topics())

    def configure(self, topic, setting, value):
        entry = rd.ConfigEntry(setting, str(value), incremental_operation=rd.AlterConfigOpType.SET)
        resource = rd.ConfigResource("topic", topic, incremental_configs=[entry])
        self.do("incremental_alter_configs", [resource])

    def expire(self, topic, partition, offset):
        self.do("delete_records", [confluent_kafka.TopicPartition(topic, partition, offset)])

    def delete_group(self, group):
        """As Kafka does after seven idle days. Waits for its members' sessions to end."""

        refusals = set()

        def is_deleted():
            try:
                # A client that has lived through a failover keeps asking the old coordinator.
                return Admin(self._broker).do("delete_consumer_groups", [group])
            except confluent_kafka.KafkaException as error:
                refusals.add(error.args[0].name())
                return "GROUP_ID_NOT_FOUND" in refusals

        try:
            wait_for(is_deleted)
        except AssertionError:
            raise AssertionError(f"the group was not deleted: {refusals}") from None

    def set_acl(self, principal, resource, name, operation, pattern="literal", permission="allow"):
        kinds = {"transactional-id": "transactional_id"}
        operation = {"DescribeConfigs": "describe_configs"}.get(operation, operation)
        binding = rd.AclBinding(
            kinds.get(resource, resource), name, pattern, principal, "*", operation, permission
        )
        self.do("create_acls", [binding])

    def limit_producers(self, bytes_per_second):
        """One quota, shared by all clients that do not sign in."""

        async def alter():
            async with connected(Kafka(self._broker.address)) as client:
                [(code, *_)] = (await client.ask_any(_AlterQuotas(bytes_per_second))).entries
                assert code == 0

        asyncio.run(alter())


_TEXT = types.String("utf-8")
_ENTITY = types.Array(("type", _TEXT), ("name", _TEXT))


class _QuotaResponse(api.Response):
    API_KEY, API_VERSION = 49, 0
    SCHEMA = types.Schema(
        ("throttle_time_ms", types.Int32),
        ("entries", types.Array(("code", types.Int16), ("message", _TEXT), ("entity", _ENTITY))),
    )


class _QuotaRequest(api.RequestStruct):
    API_KEY, API_VERSION, RESPONSE_TYPE = 49, 0, _QuotaResponse
    _CHANGES = types.Array(("key", _TEXT), ("value", types.Float64), ("remove", types.Boolean))
    SCHEMA = types.Schema(
        ("entries", types.Array(("entity", _ENTITY), ("changes", _CHANGES))),
        ("validate_only", types.Boolean),
    )


class _AlterQuotas(api.Request[_QuotaRequest]):
    API_KEY = 49

    def __init__(self, rate):
        self._entry = [("user", None)], [("producer_byte_rate", float(rate), False)]

    def build(self, request_struct_class):
        return request_struct_class([self._entry], False)


class ThreeBrokers(ExitStack):
    """Each is also a controller. Kafka's own timeouts for a silent broker are left as they are."""

    def __enter__(self):
        ports = []
        for _ in range(6):
            ports.append(free_port(*ports))
        properties = {
            "controller.quorum.voters": ",".join(f"{n}@{HOST}:{ports[n + 2]}" for n in (1, 2, 3)),
            "offsets.topic.replication.factor": 3,
            "offsets.topic.num.partitions": 3,
            "transaction.state.log.replication.factor": 3,
            "transaction.state.log.min.isr": 2,
            "transaction.state.log.num.partitions": 3,
            "min.insync.replicas": 2,
            # Leadership returns to a broker that is back, so that the next fault finds some there.
            "leader.imbalance.check.interval.seconds": 5,
        }
        cluster_id = new_cluster_id()
        self.brokers = [
            LocalBroker(ports[n - 1], None, properties | {"node.id": n}, cluster_id=cluster_id)
            for n in (1, 2, 3)
        ]
        self.address = ",".join(broker.address for broker in self.brokers)
        with ExitStack() as starting, ThreadPoolExecutor() as pool:
            list(pool.map(starting.enter_context, self.brokers))
            self.push(starting.pop_all())
        self.admin = Admin(self)
        wait_for(lambda: len(self.admin.client.list_topics(timeout=30).brokers) == 3)
        return self

    def wait_until_in_sync(self):
        def is_in_sync():
            topics = self.admin.topics().values()
            return all(
                len(each.isrs) == 3 for topic in topics for each in topic.partitions.values()
            )

        wait_for(is_in_sync, 300)


@contextmanager
def frozen(pid):
    """Its sockets stay open and accept connections, as in a long pause or on a hung disk."""
    os.killpg(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.killpg(pid, signal.SIGCONT)
