package edgetide.source;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.runtime.taskexecutor.GlobalAggregateManager;

/**
 * The largest values that any task of a job has reported under a name, which the job manager keeps.
 *
 * <p>It works on arrays, because Flink's RPC cannot load a job's own classes.
 */
public final class JobMaximum implements AggregateFunction<long[], long[], long[]> {
    private static final long serialVersionUID = 1;

    private final int length;

    private JobMaximum(int length) {
        this.length = length;
    }

    /** Reports values, and returns the largest of each so far. It waits for the job manager. */
    public static long[] update(GlobalAggregateManager job, String name, long... values) {
        try {
            return job.updateGlobalAggregate(name, values, new JobMaximum(values.length));
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }

    @Override
    public long[] createAccumulator() {
        return LongStream.generate(() -> Long.MIN_VALUE).limit(length).toArray();
    }

    @Override
    public long[] add(long[] values, long[] known) {
        return merge(values, known);
    }

    @Override
    public long[] getResult(long[] known) {
        return known;
    }

    @Override
    public long[] merge(long[] a, long[] b) {
        return IntStream.range(0, a.length).mapToLong(i -> Math.max(a[i], b[i])).toArray();
    }
}
