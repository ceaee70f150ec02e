from aiokafka.partitioner import DefaultPartitioner
from hypothesis import given
from hypothesis import strategies as st

from stream_app.kafka.partitioning import partitions_of

IDS = st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=20)


@given(st.lists(IDS), st.integers(1, 64))
def test_owners_are_where_kafkas_default_partitioner_sends_a_key(meters, count):
    every = list(range(count))
    expected = [DefaultPartitioner()(meter.encode(), every, every) for meter in meters]
    assert partitions_of(meters, count).tolist() == expected
