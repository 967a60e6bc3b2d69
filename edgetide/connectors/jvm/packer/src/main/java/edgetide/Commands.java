package edgetide;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.eventtime.WatermarkGenerator;
import org.apache.flink.api.common.eventtime.WatermarkGeneratorSupplier;
import org.apache.flink.api.common.eventtime.WatermarkOutput;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.reader.deserializer.KafkaRecordDeserializationSchema;
import org.apache.flink.kafka.shaded.org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.flink.util.Collector;
import org.apache.flink.util.clock.RelativeClock;

/**
 * A control topic's messages, as records for the packer. Python reads them; only the key is read here.
 *
 * <p>Each has the reason "command", and as its detail the Kafka record's timestamp, if there is one.
 */
public final class Commands implements KafkaRecordDeserializationSchema<Edge> {
    private static final long serialVersionUID = 1;
    private static final ObjectMapper JSON = new ObjectMapper();
    private static final int LONGEST_READ = 1 << 18;
    private final boolean keyed;

    private Commands(boolean keyed) {
        this.keyed = keyed;
    }

    public static KafkaSource<Edge> source(TopicSource topic, boolean keyed) {
        return topic.decodedBy(new Commands(keyed));
    }

    /** For one reader. `ends` has each partition's end offset. With no patience, it never goes idle. */
    public static WatermarkStrategy<Edge> strategy(List<? extends Number> ends, long patienceMs) {
        return WatermarkStrategy.forGenerator(new CatchingUp(ends, patienceMs));
    }

    @Override
    public void deserialize(ConsumerRecord<byte[], byte[]> record, Collector<Edge> out) {
        Edge edge = new Edge().reject("command", record.timestamp() < 0 ? "" : Long.toString(record.timestamp()));
        edge.raw = record.value();
        edge.key = keyed ? keyOf(record.value()) : null;
        out.collect(TopicSource.placed(edge, record));
    }

    @Override
    public TypeInformation<Edge> getProducedType() {
        return TypeInformation.of(Edge.class);
    }

    private static String keyOf(byte[] message) {
        if (message == null || message.length > LONGEST_READ) {
            return null;
        }
        try {
            JsonNode key = JSON.readTree(message).path("key");
            return key.isTextual() || key.isIntegralNumber() ? key.asText() : null;
        } catch (IOException | RuntimeException | StackOverflowError unreadable) {
            return null;
        }
    }

    /**
     * Holds event time back until the commands that were in the topic at the start have been read, so that a
     * replay applies each at its time. From then on the topic is idle, and delays nothing.
     *
     * <p>An end may never be seen: after a restore, or behind a transaction's marker. Quiet then ends the wait.
     */
    private static final class CatchingUp implements WatermarkGeneratorSupplier<Edge> {
        private static final long serialVersionUID = 1;
        private final Map<Integer, Long> unreached = new HashMap<>();
        private final long patienceMs;

        CatchingUp(List<? extends Number> ends, long patienceMs) {
            this.patienceMs = patienceMs;
            for (int partition = 0; partition < ends.size(); partition++) {
                if (ends.get(partition).longValue() > 0) {
                    unreached.put(partition, ends.get(partition).longValue());
                }
            }
        }

        @Override
        public WatermarkGenerator<Edge> createWatermarkGenerator(Context context) {
            RelativeClock clock = context.getInputActivityClock();
            return new WatermarkGenerator<>() {
                private long heardAt = clock.relativeTimeMillis();

                @Override
                public void onEvent(Edge edge, long time, WatermarkOutput output) {
                    heardAt = clock.relativeTimeMillis();
                    unreached.computeIfPresent(edge.partition, (partition, end) -> edge.offset + 1 < end ? end : null);
                }

                @Override
                public void onPeriodicEmit(WatermarkOutput output) {
                    boolean isQuiet = clock.relativeTimeMillis() - heardAt > patienceMs;
                    if (patienceMs > 0 && (unreached.isEmpty() || isQuiet)) {
                        output.markIdle();
                    }
                }
            };
        }
    }
}
