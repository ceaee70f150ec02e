import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.LocalDate;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Materialized;

/** Kafka Streams on one thread, keeping days in its cached, changelogged RocksDB store. */
public final class KeepDays {
    private static final ObjectMapper JSON = new ObjectMapper();
    private static long reportEvery;
    private static long handled;

    public static void main(String[] job) {
        reportEvery = Long.parseLong(job[4]);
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
    }

    /** A day is its number and then 24 floats. */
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
        ByteBuffer day = ByteBuffer.wrap(stored.clone());
        if (stored.length == 0 || day.getInt(0) != date) {
            day = ByteBuffer.allocate(4 + 4 * 24).putInt(date);
            while (day.hasRemaining()) {
                day.putFloat(Float.NaN);
            }
        }
        day.putFloat(4 + 4 * digits(stamp, 11, 13), reading.get("kwh").floatValue());
        if (++handled % reportEvery == 0) {
            System.out.println("handled " + handled);
        }
        return day.array();
    }

    private static int digits(String text, int from, int to) {
        return Integer.parseInt(text, from, to, 10);
    }
}
