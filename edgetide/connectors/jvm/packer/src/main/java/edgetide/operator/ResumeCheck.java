package edgetide.operator;

import edgetide.source.FutureLimit;
import edgetide.source.SharedTime;
import java.nio.charset.StandardCharsets;
import java.util.List;
import org.apache.flink.api.common.state.BroadcastState;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.functions.KeySelector;
import org.apache.flink.runtime.state.KeyGroupRangeAssignment;
import org.apache.flink.runtime.state.StateInitializationContext;
import org.apache.flink.runtime.state.StateSnapshotContext;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.DataStreamUtils;
import org.apache.flink.streaming.api.datastream.KeyedStream;
import org.apache.flink.streaming.api.graph.StreamConfig;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.operators.Output;
import org.apache.flink.streaming.api.transformations.PartitionTransformation;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.tasks.StreamTask;
import org.apache.flink.types.Row;

/**
 * Saves the job's settings and watermark in operator state, which the Python operator after it cannot have.
 *
 * <p>At each start it emits the saved watermark, and the saved settings for operators/state/resume_check.py to
 * compare. Flink saves no watermark, so a late edge could otherwise reopen the windows of a dropped key.
 *
 * <p>With --reset-watermark it lowers a saved watermark that is in the future. Every later start is told of that,
 * since each key is rewound only when it is next used.
 *
 * <p>It also saves the number of {@link Buckets}. State that was saved with none goes on with none.
 */
public final class ResumeCheck extends AbstractStreamOperator<Row> implements OneInputStreamOperator<Row, Row> {
    private static final long serialVersionUID = 1;
    private final String settings;
    private final List<FutureLimit> limits;
    private final String bucketsOf;

    private transient BroadcastState<String, String> saved;
    private transient String savedSettings;
    private transient long lastWatermark;
    private transient boolean wasDrained;

    ResumeCheck(String settings, List<FutureLimit> limits, String bucketsOf) {
        this.settings = settings;
        this.limits = limits;
        this.bucketsOf = bucketsOf;
    }

    /**
     * Keys the batches, and passes them through this operator. `settings` is JSON, which the next start gets back.
     * `bucketsOf` is what the packers were given.
     */
    public static KeyedStream<Row, Row> keyed(DataStream<Row> batches, String settings, String uid, String bucketsOf) {
        KeySelector<Row, Row> selector = new ByKey();
        var keyType = Types.ROW(Types.STRING);
        var exchange = (PartitionTransformation<Row>) batches.keyBy(selector, keyType).getTransformation();
        // A barrier that overtook batches would find each subtask at a different watermark.
        exchange.getPartitioner().disableUnalignedCheckpoints();
        // Partitioned but not keyed, or each subtask would open a keyed backend for nothing.
        var partitioned = new DataStream<>(batches.getExecutionEnvironment(), exchange);
        var check = new ResumeCheck(settings, FutureLimit.upstreamOf(exchange), bucketsOf);
        var passed = partitioned.transform("Edgetide gate", batches.getType(), check).uid(uid);
        return DataStreamUtils.reinterpretAsKeyedStream(passed, selector, keyType);
    }

    /** Registers the cleanup before any state is restored, since restoring may fail. */
    @Override
    protected void setup(StreamTask<?, ?> task, StreamConfig config, Output<StreamRecord<Row>> output) {
        super.setup(task, config, output);
        ClassLoaderCleanup.register(getRuntimeContext());
    }

    @Override
    public void initializeState(StateInitializationContext context) throws Exception {
        // Every subtask has seen the same watermarks at a barrier, so any one's copy serves after a rescale.
        saved = context.getOperatorStateStore()
                .getBroadcastState(new MapStateDescriptor<>("edgetide.gate", Types.STRING, Types.STRING));
        lastWatermark = saved.contains("watermark") ? Long.parseLong(saved.get("watermark")) : Long.MIN_VALUE;
        wasDrained = lastWatermark == Long.MAX_VALUE;
        for (FutureLimit limit : limits) {
            if (!wasDrained && limit.resets(lastWatermark, System.currentTimeMillis())) {
                lastWatermark = limit.resetTo() - 1;
                saved.put("was_reset", "true");
            }
        }
        for (FutureLimit limit : limits) {
            new SharedTime(wasDrained ? Long.MIN_VALUE : lastWatermark, true)
                    .share(getRuntimeContext().getGlobalAggregateManager(), limit.topic());
        }
        long checkpoint = context.getRestoredCheckpointId().orElse(0);
        savedSettings = "{\"checkpoint\": " + checkpoint + ", \"settings\": " + saved.get("settings")
                + (saved.contains("was_reset") ? ", \"was_reset\": true}" : "}");
        if (bucketsOf != null) {
            announceBuckets();
        }
        saved.put("settings", settings);
    }

    private void announceBuckets() throws Exception {
        if (!saved.contains("settings")) {
            saved.put("buckets", "" + getRuntimeContext().getTaskInfo().getMaxNumberOfParallelSubtasks());
        }
        int count = saved.contains("buckets") ? Integer.parseInt(saved.get("buckets")) : 0;
        Buckets.announce(getRuntimeContext().getGlobalAggregateManager(), bucketsOf, count);
    }

    @Override
    public void open() {
        getProcessingTimeService().registerTimer(0, now -> emitSavedOnce());
    }

    @Override
    public void processElement(StreamRecord<Row> batch) throws Exception {
        if (wasDrained) {
            throw new UserFacingException(
                    "the saved state had closed all its windows, as a stop with --drain does, so every record "
                            + "would be late; resume from a savepoint that was taken without it");
        }
        emitSavedOnce();
        output.collect(batch);
    }

    @Override
    public void processWatermark(Watermark watermark) throws Exception {
        emitSavedOnce();
        if (watermark.getTimestamp() > lastWatermark) {
            lastWatermark = watermark.getTimestamp();
            super.processWatermark(watermark);
        }
    }

    @Override
    public void prepareSnapshotPreBarrier(long checkpoint) throws Exception {
        emitSavedOnce();
    }

    @Override
    public void snapshotState(StateSnapshotContext context) throws Exception {
        saved.put("watermark", Long.toString(lastWatermark));
    }

    private void emitSavedOnce() throws Exception {
        if (savedSettings != null) {
            if (lastWatermark > Long.MIN_VALUE) { // first, since PyFlink keeps a watermark behind any unfinished record
                super.processWatermark(new Watermark(lastWatermark));
            }
            output.collect(new StreamRecord<>(Row.of(ownKey(), savedSettings.getBytes(StandardCharsets.UTF_8))));
            savedSettings = null;
        }
    }

    /** Returns a key that belongs to this subtask. No user's key begins with "!", since those are percent-encoded. */
    private String ownKey() {
        var task = getRuntimeContext().getTaskInfo();
        for (int number = 0; ; number++) {
            int subtask =
                    KeyGroupRangeAssignment.assignKeyToParallelOperator(
                            Row.of("!" + number),
                            task.getMaxNumberOfParallelSubtasks(),
                            task.getNumberOfParallelSubtasks());
            if (subtask == task.getIndexOfThisSubtask()) {
                return "!" + number;
            }
        }
    }

    /** Wraps the key in a row, as PyFlink expects. */
    private static final class ByKey implements KeySelector<Row, Row> {
        private static final long serialVersionUID = 1;

        @Override
        public Row getKey(Row batch) {
            return Row.of(batch.getField(0));
        }
    }
}
