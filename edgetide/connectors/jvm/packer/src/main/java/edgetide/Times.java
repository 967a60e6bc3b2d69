package edgetide;

import java.math.BigDecimal;
import java.math.RoundingMode;
import java.time.DateTimeException;
import java.time.Instant;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Event time, which watermarks need in the JVM. The rules are those of core/times.py. */
final class Times {
    private static final long EARLIEST = -30_610_224_000_000L, LATEST = 221_845_392_000_000L;
    private static final long[] UNIT_LIMITS = {100_000_000_000L, 100_000_000_000_000L, 100_000_000_000_000_000L};
    private static final long[] PER_MILLISECOND = {0, 1, 1000, 1_000_000};
    private static final Pattern NUMBER =
            Pattern.compile("[-+]?(\\d{1,30}(\\.\\d{0,30})?|\\.\\d{1,30})([eE][-+]?\\d{1,2})?");
    private static final Pattern ISO =
            Pattern.compile(
                    "(\\d{4})-(\\d\\d)-(\\d\\d)(?:[T ](\\d\\d):(\\d\\d)(?::(\\d\\d)(?:\\.(\\d{1,9}))?)?"
                            + "(Z|[-+](?:0\\d|1[0-7])(?::?[0-5]\\d)?)?)?");

    private Times() {}

    /** Sets the edge's time, and says whether that worked. */
    static boolean read(Object value, int unit, Edge edge) {
        try {
            if (Fields.isInteger(value) && ((Number) value).longValue() >= 0) {
                long number = ((Number) value).longValue();
                unit = unit < 0 ? guess(number, edge) : unit;
                edge.time = unit == 0 ? Math.multiplyExact(number, 1000) : number / PER_MILLISECOND[unit];
            } else if (value instanceof Instant instant) {
                edge.time = instant.toEpochMilli();
            } else if (!readText(value.toString(), unit, edge)) {
                return false;
            }
        } catch (ArithmeticException | DateTimeException outOfRange) {
            return false;
        }
        return EARLIEST <= edge.time && edge.time < LATEST;
    }

    private static boolean readText(String text, int unit, Edge edge) {
        Matcher iso = ISO.matcher(text);
        if (iso.matches()) {
            ZoneOffset zone = iso.group(8) == null ? ZoneOffset.UTC : ZoneOffset.of(iso.group(8));
            LocalDateTime clock = LocalDateTime.of(
                    part(iso, 1), part(iso, 2), part(iso, 3), part(iso, 4), part(iso, 5), part(iso, 6));
            int millis = iso.group(7) == null ? 0 : Integer.parseInt(iso.group(7) + "00", 0, 3, 10);
            edge.time = clock.toEpochSecond(zone) * 1000 + millis;
            return true;
        }
        if (!NUMBER.matcher(text).matches()) {
            return false;
        }
        BigDecimal number = new BigDecimal(text);
        unit = unit < 0 ? guess(number.abs().min(BigDecimal.valueOf(Long.MAX_VALUE)).longValue(), edge) : unit;
        edge.time = number.scaleByPowerOfTen(3 - 3 * unit).setScale(0, RoundingMode.FLOOR).longValueExact();
        return true;
    }

    private static int part(Matcher iso, int group) {
        return iso.group(group) == null ? 0 : Integer.parseInt(iso.group(group));
    }

    private static int guess(long size, Edge edge) {
        edge.unit = 0;
        while (edge.unit < UNIT_LIMITS.length && size >= UNIT_LIMITS[edge.unit]) {
            edge.unit++;
        }
        return edge.unit;
    }
}
