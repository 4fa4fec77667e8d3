// Kafka Streams, one thread: an exactly-once sum over one-minute windows of event time.
// With -Dpattern, the input is log lines with no keys, which are filtered, matched and repartitioned first.

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Properties;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.TimeWindows;

public class WindowedSum {
    static final ObjectMapper JSON = new ObjectMapper();
    static final Pattern VIDEO = Pattern.compile(System.getProperty("pattern", ""));
    static final boolean LOG_LINES = !VIDEO.pattern().isEmpty();

    static JsonNode parse(String topic, byte[] value) {
        try {
            return JSON.readTree(value);
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    static long eventTime(JsonNode view) {
        JsonNode time = view.get(LOG_LINES ? "time" : "timestamp");
        return time.isTextual() ? Instant.parse(time.asText()).toEpochMilli() : time.asLong();
    }

    static List<KeyValue<String, Long>> viewIn(String key, JsonNode line) {
        if (line.get("status").asInt() != 200) return List.of();
        Matcher match = VIDEO.matcher(line.get("request").get("url").asText());
        return match.find() ? List.of(KeyValue.pair(match.group(1), 1L)) : List.of();
    }

    public static void main(String[] arguments) {
        Properties settings = new Properties();
        settings.put("bootstrap.servers", arguments[0]);
        settings.put("application.id", arguments[1]);
        settings.put("state.dir", arguments[3]);
        settings.put("processing.guarantee", "exactly_once_v2");
        // Far above the defaults, which would have it write nearly every update.
        settings.put("commit.interval.ms", "5000");
        settings.put("producer.transaction.timeout.ms", "60000");
        settings.put("statestore.cache.max.bytes", "134217728");
        Serde<JsonNode> views = Serdes.serdeFrom((topic, view) -> view.toString().getBytes(), WindowedSum::parse);
        StreamsBuilder builder = new StreamsBuilder();
        KStream<String, JsonNode> input = builder.stream(arguments[2], Consumed.with(Serdes.String(), views)
            .withTimestampExtractor((record, partitionTime) -> eventTime((JsonNode) record.value())));
        KStream<String, Long> counts =
            LOG_LINES ? input.flatMap(WindowedSum::viewIn) : input.mapValues(view -> view.path("views").asLong(1));
        counts
            .groupByKey(Grouped.with(Serdes.String(), Serdes.Long()))
            .windowedBy(TimeWindows.ofSizeAndGrace(Duration.ofMinutes(1), Duration.ofSeconds(5)))
            .reduce(Long::sum);
        new KafkaStreams(builder.build(), settings).start();
    }
}
