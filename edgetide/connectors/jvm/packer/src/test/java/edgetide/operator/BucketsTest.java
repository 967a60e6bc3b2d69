package edgetide.operator;

import static org.apache.flink.runtime.state.KeyGroupRangeAssignment.assignToKeyGroup;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.HashSet;
import java.util.Set;
import org.apache.flink.types.Row;
import org.junit.jupiter.api.Test;

class BucketsTest {
    @Test
    void aKeyStaysInItsKeyGroupAndEachGroupIsOneBucket() {
        for (int groups : new int[] {1, 7, 128}) {
            Buckets shared = new Buckets(groups), alone = new Buckets(0);
            Set<String> names = new HashSet<>();
            for (int number = 0; number < 40_000; number++) {
                String key = "#é " + number, bucket = shared.flinkKey(key);
                int group = assignToKeyGroup(Row.of(alone.flinkKey(key)), groups);
                assertEquals(group, assignToKeyGroup(Row.of(bucket), groups));
                assertTrue(bucket.startsWith("#") && !alone.flinkKey(key).startsWith("#"));
                names.add(bucket);
            }
            assertEquals(groups, names.size());
            assertEquals("", shared.flinkKey(null));
        }
    }
}
