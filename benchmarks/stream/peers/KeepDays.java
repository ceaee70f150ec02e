import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.LocalDate;
import java.util.Arrays;
import java.util.Properties;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Materialized;

/** Kafka Streams on one thread, keeping days in its cached, changelogged RocksDB store. */
public final class KeepDays {
    private static final ObjectMapper JSON = new ObjectMapper();
    private static final AtomicLong HANDLED = new AtomicLong();

    public static void main(String[] job) throws InterruptedException {
        Properties settings = new Properties();
        settings.put("bootstrap.servers", job[0]);
        settings.put("application.id", job[1]);
        settings.put("state.dir", job[3]);
        settings.put("isolation.level", "read_committed");
        settings.put("statestore.cache.max.bytes", 256L << 20);
        settings.put("commit.interval.ms", 5000);
        settings.put("compression.type", "lz4");

        StreamsBuilder builder = new StreamsBuilder();
        builder.stream(job[2], Consumed.with(Serdes.String(), Serdes.ByteArray()))
            .groupByKey()
            .aggregate(
                () -> new byte[0],
                (meter, reading, day) -> addReading(day, reading),
                Materialized.with(Serdes.String(), Serdes.ByteArray()));
        new KafkaStreams(builder.build(), settings).start();
        for (long seen = 0, said = 0; ; seen = HANDLED.get(), Thread.sleep(10)) {
            if (seen == HANDLED.get() && seen != said) {
                System.out.println("handled " + (said = seen));
            }
        }
    }

    /** A day is its number and then a float for each interval: export's follow the others. */
    private static byte[] addReading(byte[] stored, byte[] message) {
        JsonNode reading;
        try {
            reading = JSON.readTree(message);
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        String stamp = reading.get("timestamp").asText();
        int date = (int) LocalDate.of(digits(stamp, 0, 4), digits(stamp, 5, 7), digits(stamp, 8, 10))
            .toEpochDay();
        HANDLED.lazySet(HANDLED.get() + 1);
        int held = stored.length == 0 ? -1 : ByteBuffer.wrap(stored).getInt();
        if (date < held) {
            return stored;
        }
        int minutes = reading.path("interval_minutes").asInt(60);
        int channel = reading.path("direction").asText().equals("export") ? 1 : 0;
        int kept = date == held ? stored.length : 4;
        byte[] day = Arrays.copyOf(stored, Math.max(kept, 4 + 4 * (channel + 1) * 1440 / minutes));
        Arrays.fill(day, kept, day.length, (byte) 0xFF); // NaN.
        int slot = (1440 * channel + 60 * digits(stamp, 11, 13) + digits(stamp, 14, 16)) / minutes;
        return ByteBuffer.wrap(day).putInt(date).putFloat(4 + 4 * slot, reading.get("kwh").floatValue()).array();
    }

    private static int digits(String text, int from, int to) {
        return Integer.parseInt(text, from, to, 10);
    }
}
