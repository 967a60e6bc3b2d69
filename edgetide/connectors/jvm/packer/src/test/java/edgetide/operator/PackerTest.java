package edgetide.operator;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;

import edgetide.decode.Edge;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import org.apache.arrow.memory.RootAllocator;
import org.apache.arrow.vector.FieldVector;
import org.apache.arrow.vector.ipc.ArrowStreamReader;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;
import org.apache.flink.streaming.util.OneInputStreamOperatorTestHarness;
import org.apache.flink.types.Row;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Runs the packer in Flink's test harness, and reads its batches with Arrow's own reader. */
class PackerTest {
    private OneInputStreamOperatorTestHarness<Edge, Row> harness;

    @BeforeEach
    void open() throws Exception {
        harness = new OneInputStreamOperatorTestHarness<>(new Packer(null));
        harness.open();
    }

    /** Closing also fails if a batch has leaked Arrow memory. */
    @AfterEach
    void close() throws Exception {
        harness.close();
    }

    private static Edge edge(String key, long src) {
        Edge edge = new Edge();
        edge.key = key;
        edge.srcNumber = src;
        return edge;
    }

    private void send(Edge... edges) throws Exception {
        for (Edge edge : edges) {
            harness.processElement(new StreamRecord<>(edge));
        }
    }

    private static List<Object> column(Row batch, String name) throws IOException {
        try (var memory = new RootAllocator();
                var reader = new ArrowStreamReader(new ByteArrayInputStream(batch.getFieldAs(1)), memory)) {
            reader.loadNextBatch();
            FieldVector column = reader.getVectorSchemaRoot().getVector(name);
            return IntStream.range(0, column.getValueCount())
                    .mapToObj(column::getObject)
                    .map(value -> value instanceof byte[] bytes ? new String(bytes, UTF_8) : value)
                    .toList();
        }
    }

    /** Takes the output so far. A batch is shown as its key and its `src` column. */
    private List<String> takeOutput() throws IOException {
        List<String> output = new ArrayList<>();
        for (Object item; (item = harness.getOutput().poll()) != null; ) {
            if (item instanceof StreamRecord<?> record && record.getValue() instanceof Row batch) {
                output.add(batch.getField(0) + "=" + column(batch, "src"));
            } else {
                output.add(item instanceof Watermark mark ? "watermark " + mark.getTimestamp() : item.toString());
            }
        }
        return output;
    }

    private Row pack(Edge... edges) throws Exception {
        send(edges);
        harness.prepareSnapshotPreBarrier(1);
        return (Row) ((StreamRecord<?>) harness.getOutput().remove()).getValue();
    }

    @Test
    void makesOneBatchPerKeyAtACheckpointBarrier() throws Exception {
        send(edge("a", 1), edge("é !", 2), edge(null, 3), edge("a", 4));
        assertEquals(List.of(), takeOutput());
        harness.prepareSnapshotPreBarrier(1);
        assertEquals(Set.of("a=[1, 4]", "%C3%A9+%21=[2]", "=[3]"), Set.of(takeOutput().toArray()));
        harness.prepareSnapshotPreBarrier(2);
        assertEquals(List.of(), takeOutput());
    }

    @Test
    void flushesBeforeAWatermark() throws Exception {
        send(edge("a", 1));
        harness.processWatermark(7);
        assertEquals(List.of("a=[1]", "watermark 7"), takeOutput());
    }

    @Test
    void delaysTheWatermarkWithTheBatchesOfManyKeys() throws Exception {
        for (int key = 0; key < 51; key++) {
            send(edge("k" + key, key));
        }
        harness.processWatermark(7);
        harness.processWatermark(8);
        assertEquals(List.of(), takeOutput());
        harness.prepareSnapshotPreBarrier(1);
        List<String> output = takeOutput();
        assertEquals(List.of("watermark 8"), output.subList(51, output.size()));
    }

    @Test
    void flushesOnTheTimer() throws Exception {
        send(edge("a", 1));
        harness.setProcessingTime(49);
        assertEquals(List.of(), takeOutput());
        harness.setProcessingTime(50);
        assertEquals(List.of("a=[1]"), takeOutput());
    }

    @Test
    void flushesBeforeGoingIdleAndAtTheEnd() throws Exception {
        send(edge("a", 1));
        harness.processWatermarkStatus(WatermarkStatus.IDLE);
        assertEquals(List.of("a=[1]", "WatermarkStatus(IDLE)"), takeOutput());
        send(edge("a", 2));
        harness.getOperator().finish();
        assertEquals(List.of("a=[2]"), takeOutput());
    }

    @Test
    void flushesAt16384Records() throws Exception {
        for (int src = 0; src < 16_383; src++) {
            send(edge("a", src));
        }
        assertEquals(List.of(), takeOutput());
        send(edge("a", 16_383));
        assertEquals(List.of("a=" + IntStream.range(0, 16_384).boxed().toList()), takeOutput());
    }

    @Test
    void flushesAfterFourMebibytes() throws Exception {
        Edge large = edge("a", 1);
        large.raw = new byte[1 << 20];
        send(large, large, large, large);
        assertEquals(List.of(), takeOutput());
        send(large);
        assertEquals(List.of("a=[1, 1, 1, 1, 1]"), takeOutput());
    }

    @Test
    void writesIntegerIdsOnlyIfEveryEdgeHasThem() throws Exception {
        Edge named = new Edge(), reject = new Edge().reject("bad_id", "why");
        named.src = "é";
        named.dst = "007";
        reject.src = "ignored";
        assertEquals(Long.MIN_VALUE, column(pack(edge(null, Long.MIN_VALUE), reject), "src").get(0));
        Row mixed = pack(edge(null, -1), reject, named);
        assertEquals("[-1, null, é]", column(mixed, "src").toString());
        assertEquals("[0, null, 007]", column(mixed, "dst").toString());
    }

    @Test
    void writesEachFieldOrNull() throws Exception {
        Edge full = edge(null, 1), reject = new Edge().reject("bad_time", "why");
        full.timed = reject.timed = true;
        full.time = 5;
        full.unit = 2;
        full.op = reject.op = "delete";
        full.topic = "edges";
        full.partition = 3;
        full.offset = 1L << 40;
        reject.raw = "text".getBytes(UTF_8);
        Row batch = pack(full, edge(null, 2), reject);
        assertEquals("[5, null, null]", column(batch, "time").toString());
        assertEquals("[2, -1, null]", column(batch, "unit").toString());
        assertEquals("[delete, null, null]", column(batch, "op").toString());
        assertEquals("[edges, null, null]", column(batch, "topic").toString());
        assertEquals("[3, null, null]", column(batch, "partition").toString());
        assertEquals("[1099511627776, null, null]", column(batch, "offset").toString());
        assertEquals("[null, null, text]", column(batch, "raw").toString());
        assertEquals("[null, null, bad_time]", column(batch, "reason").toString());
        assertEquals("[null, null, why]", column(batch, "detail").toString());
    }
}
