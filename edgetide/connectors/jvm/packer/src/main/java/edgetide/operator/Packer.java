package edgetide.operator;

import edgetide.decode.Edge;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.memory.RootAllocator;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;
import org.apache.flink.types.Row;

/**
 * Buffers records and emits one Arrow batch per Flink key, as Row(key, bytes), so that Python sees no single edge.
 *
 * <p>It has no state: it flushes before it forwards any checkpoint barrier, watermark or change of idleness.
 *
 * <p>Python pays about the same for a batch of any size. So the more keys are buffered, the longer the
 * flush is delayed, and the watermark with it.
 */
public final class Packer extends AbstractStreamOperator<Row> implements OneInputStreamOperator<Edge, Row> {
    private static final long serialVersionUID = 1;
    private static final int MAX_RECORDS = 1 << 14, MAX_BYTES = 1 << 22, TICK_MS = 50;
    private static final int RECORDS_PER_KEY = 64, BYTES_PER_KEY = 1 << 11, MAX_KEYS = 1 << 14;
    private static final int WAIT_MS_PER_KEY = 1, MAX_WAIT_MS = 5000;
    /** A bucket is given the room of so many keys. */
    private static final int KEYS_PER_BUCKET = 32;

    private final String bucketsOf;

    private transient Buckets buckets;
    private transient BufferAllocator memory;
    private transient Map<String, List<Edge>> buffered;
    private transient int records;
    private transient long bytes;
    private transient long bufferedSince;
    private transient Watermark pendingWatermark;

    Packer(String bucketsOf) {
        this.bucketsOf = bucketsOf;
    }

    /** `bucketsOf` is the uid of the resume check that says whether keys share buckets, or null if they never do. */
    public static SingleOutputStreamOperator<Row> pack(DataStream<Edge> edges, String bucketsOf) {
        var batch = Types.ROW(Types.STRING, Types.PRIMITIVE_ARRAY(Types.BYTE));
        var packer = new Packer(bucketsOf);
        return edges.transform("Edgetide packer", batch, packer).setParallelism(edges.getParallelism());
    }

    @Override
    public void open() {
        memory = new RootAllocator();
        buffered = new HashMap<>();
        getProcessingTimeService().scheduleWithFixedDelay(now -> tick(), TICK_MS, TICK_MS);
    }

    @Override
    public void processElement(StreamRecord<Edge> element) throws Exception {
        Edge edge = element.getValue();
        if (records == 0) {
            bufferedSince = System.nanoTime();
        }
        if (buckets == null) {
            var job = getRuntimeContext().getGlobalAggregateManager();
            buckets = bucketsOf == null ? new Buckets(0) : Buckets.await(job, bucketsOf);
        }
        buffered.computeIfAbsent(buckets.flinkKey(edge.key), key -> new ArrayList<>()).add(edge);
        bytes += edge.size();
        int keys = Math.min(buffered.size() * (buckets.areShared() ? KEYS_PER_BUCKET : 1), MAX_KEYS);
        if (++records >= Math.max(MAX_RECORDS, RECORDS_PER_KEY * keys) || bytes >= MAX_BYTES + BYTES_PER_KEY * keys) {
            flush();
        }
    }

    @Override
    public void processWatermark(Watermark watermark) throws Exception {
        pendingWatermark = watermark;
        if (buffered.size() * WAIT_MS_PER_KEY <= TICK_MS) {
            flush();
        }
    }

    @Override
    public void processWatermarkStatus(WatermarkStatus status) throws Exception {
        flush();
        super.processWatermarkStatus(status);
    }

    @Override
    public void prepareSnapshotPreBarrier(long checkpoint) throws Exception {
        flush();
    }

    @Override
    public void finish() throws Exception {
        flush();
    }

    @Override
    public void close() throws Exception {
        super.close();
        if (memory != null) {
            memory.close();
        }
    }

    /** Flushes once the wait is over. It reads the clock, because ticks pile up while a flush is blocked. */
    private void tick() throws Exception {
        long waitedMs = (System.nanoTime() - bufferedSince) / 1_000_000 + TICK_MS;
        if (waitedMs >= Math.min(buffered.size() * WAIT_MS_PER_KEY, MAX_WAIT_MS)) {
            flush();
        }
    }

    private void flush() throws Exception {
        for (Map.Entry<String, List<Edge>> entry : buffered.entrySet()) {
            boolean isBucket = buckets.areShared() && !entry.getKey().isEmpty();
            byte[] batch = BatchWriter.write(entry.getValue(), isBucket, memory);
            output.collect(new StreamRecord<>(Row.of(entry.getKey(), batch)));
        }
        buffered.clear();
        records = 0;
        bytes = 0;
        if (pendingWatermark != null) {
            Watermark watermark = pendingWatermark;
            pendingWatermark = null;
            super.processWatermark(watermark);
        }
    }
}
