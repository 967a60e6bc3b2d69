package edgetide.operator;

import edgetide.source.JobMaximum;
import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;
import org.apache.flink.runtime.state.KeyGroupRangeAssignment;
import org.apache.flink.runtime.taskexecutor.GlobalAggregateManager;
import org.apache.flink.types.Row;

/**
 * Gives each of a user's keys its Flink key: that of its bucket, whose keys share one graph, or one of its own.
 *
 * <p>A bucket is a key group, and its Flink key hashes to that group. So a key goes to the same subtask either way,
 * and a job rescales alike. Whether there are buckets depends on the saved state, which only the resume check
 * sees. It therefore announces their number, and the packers wait for that.
 */
final class Buckets {
    private static final int UNKNOWN = -1, POLL_MS = 20, MAX_REMEMBERED = 1 << 15, MAX_REMEMBERED_LENGTH = 100;

    private final String[] names;
    private final Map<String, String> remembered = new HashMap<>();

    /** With a count of 0, each key stands alone. */
    Buckets(int count) {
        names = new String[count];
        for (int number = 0, named = 0; named < count; number++) {
            int group = keyGroup("#" + number); // no key of a user begins so, since those are percent-encoded
            if (names[group] == null) {
                names[group] = "#" + number;
                named++;
            }
        }
    }

    static void announce(GlobalAggregateManager job, String operator, int count) {
        JobMaximum.update(job, "edgetide-buckets-" + operator, count);
    }

    static Buckets await(GlobalAggregateManager job, String operator) throws InterruptedException {
        long count;
        while ((count = JobMaximum.update(job, "edgetide-buckets-" + operator, UNKNOWN)[0]) <= UNKNOWN) {
            Thread.sleep(POLL_MS);
        }
        return new Buckets((int) count);
    }

    boolean areShared() {
        return names.length > 0;
    }

    /** Returns the empty text for no key. No key is empty, and only ASCII crosses into an embedded Python unharmed. */
    String flinkKey(String key) {
        if (key == null) {
            return "";
        }
        String known = remembered.get(key);
        if (known == null) {
            String encoded = URLEncoder.encode(key, StandardCharsets.UTF_8);
            known = areShared() ? names[keyGroup(encoded)] : encoded;
            if (remembered.size() == MAX_REMEMBERED) {
                remembered.clear();
            }
            if (key.length() <= MAX_REMEMBERED_LENGTH) {
                remembered.put(key, known);
            }
        }
        return known;
    }

    private int keyGroup(String flinkKey) {
        return KeyGroupRangeAssignment.assignToKeyGroup(Row.of(flinkKey), names.length);
    }
}
