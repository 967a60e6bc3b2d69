package edgetide.source;

import org.apache.flink.runtime.taskexecutor.GlobalAggregateManager;

/**
 * The latest event time of a topic, which all the tasks of a job share through the job manager.
 *
 * <p>A reader knows only its own partitions, and not the job's saved watermark. `hasSavedWatermark` says that the
 * task which restores that has reported, so that a time which is still unknown means a new job.
 */
public record SharedTime(long latest, boolean hasSavedWatermark) {
    /** Adds this to what the job knows of a topic, and returns the result. It waits for the job manager. */
    public SharedTime share(GlobalAggregateManager job, String topic) {
        long[] known = JobMaximum.update(job, "edgetide-time-" + topic, latest, hasSavedWatermark ? 1 : 0);
        return new SharedTime(known[0], known[1] == 1);
    }
}
