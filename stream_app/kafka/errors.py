"""Kafka's errors, in words that say what to do."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiokafka import errors

from core.errors import OperationError

ADMIN_ADVICE = "`shapecast doctor --print-setup` prints the topics and ACLs for an administrator"

_RESOURCES = {
    errors.TopicAuthorizationFailedError: "topic",
    errors.GroupAuthorizationFailedError: "group",
    errors.ClusterAuthorizationFailedError: "the cluster",
    errors.TransactionalIdAuthorizationFailed: "transactional id",
}
FORBIDDEN = tuple(_RESOURCES)


def explain(error: BaseException) -> str:
    # aiokafka's sender wraps what it did not expect.
    if type(error) is errors.KafkaError and error.__cause__:
        return explain(error.__cause__)
    if isinstance(error, FORBIDDEN):
        named = error.args[0] if error.args else ""
        name = (
            ", ".join(sorted(named)) if isinstance(named, set) else getattr(named, "topic", named)
        )
        resource = f"{_RESOURCES[type(error)]} {name}".rstrip()
        return f"Kafka's ACLs deny us {resource}. {ADMIN_ADVICE}"
    if isinstance(error, errors.InvalidSessionTimeoutError):
        return "--session-timeout is outside the brokers' group.min/max.session.timeout.ms"
    if isinstance(error, errors.InconsistentGroupProtocolError):
        return "another program uses the consumer group that --prefix names"
    if isinstance(error, TimeoutError):
        return str(error) or "Kafka stopped answering"
    return str(error) or type(error).__name__


@contextmanager
def kafka_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except (TimeoutError, errors.KafkaError) as error:
        raise OperationError(f"cannot {doing}: {explain(error)}") from None
