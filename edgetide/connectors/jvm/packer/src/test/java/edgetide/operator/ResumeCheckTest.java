package edgetide.operator;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;

import edgetide.source.FutureLimit;
import java.util.List;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.runtime.checkpoint.OperatorSubtaskState;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.graph.StreamNode;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.util.OneInputStreamOperatorTestHarness;
import org.apache.flink.types.Row;
import org.junit.jupiter.api.Test;

class ResumeCheckTest {
    private static final long RIGHT = 1_700_000_000_000L, WRONG = 4_070_908_800_000L, RESET = 1_600_000_000_000L;

    private OperatorSubtaskState saved;

    /** Resumes, takes a watermark, and saves. Returns the first watermark, and whether Python is told of a reset. */
    private List<Object> run(Long resetTo, long watermark) throws Exception {
        var check = new ResumeCheck("{}", List.of(new FutureLimit("t", 3_600_000L, resetTo)), null);
        try (var harness = new OneInputStreamOperatorTestHarness<Row, Row>(check)) {
            if (saved != null) {
                harness.initializeState(saved);
            }
            harness.open();
            harness.processWatermark(new Watermark(watermark));
            saved = harness.snapshot(1, 1);
            long first = harness.getOutput().stream()
                    .filter(Watermark.class::isInstance)
                    .mapToLong(mark -> ((Watermark) mark).getTimestamp())
                    .findFirst()
                    .orElseThrow();
            byte[] message = harness.extractOutputValues().get(0).getFieldAs(1);
            return List.of(first, new String(message, UTF_8).contains("\"was_reset\": true"));
        }
    }

    @Test
    void onlyAWrongWatermarkIsResetAndEveryLaterStartKnows() throws Exception {
        run(null, RIGHT);
        assertEquals(List.of(RIGHT, false), run(RESET, WRONG));
        assertEquals(List.of(WRONG, false), run(null, RIGHT));
        assertEquals(List.of(RESET - 1, true), run(RESET, RIGHT));
        assertEquals(List.of(RIGHT, true), run(null, RIGHT));
    }

    @Test
    void barriersAreAlignedInAJobWithUnalignedCheckpoints() {
        var env = new StreamExecutionEnvironment();
        env.enableCheckpointing(1000).getCheckpointConfig().enableUnalignedCheckpoints();
        var batches = env.fromData(List.of(Row.of("key")), Types.ROW(Types.STRING));
        ResumeCheck.keyed(batches, "{}", "gate", null);
        StreamNode gate = env.getStreamGraph().getStreamNodes().stream()
                .filter(node -> "gate".equals(node.getTransformationUID()))
                .findFirst()
                .orElseThrow();
        assertFalse(gate.getInEdges().get(0).supportsUnalignedCheckpoints());
    }
}
