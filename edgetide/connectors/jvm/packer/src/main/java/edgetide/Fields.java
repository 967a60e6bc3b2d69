package edgetide;

import java.io.Serializable;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.time.Instant;

/** Which fields hold an edge, and the one check of their values, whatever the format. */
public final class Fields implements Serializable {
    private static final long serialVersionUID = 1;
    static final int SRC = 0, DST = 1, TIME = 2, KEY = 3, OP = 4;

    /** By role. It is null for a role that is not read. */
    final String[] names;

    private final boolean opRequired;
    private final int unit;

    /** The unit may be -1, to tell it from each number's size. */
    public Fields(String src, String dst, String time, String key, String op, boolean opRequired, int unit) {
        this.names = new String[] {src, dst, time, key, op};
        this.opRequired = opRequired;
        this.unit = unit;
    }

    /** A value that is neither an id nor a time, such as a list. */
    record Other(String description) {
        @Override
        public String toString() {
            return description;
        }
    }

    /** An edge or a reject, from values by role: null, text, a number, an Instant or anything else. */
    Edge edge(Object[] values) {
        Edge edge = new Edge();
        edge.src = id(edge, values, SRC);
        edge.dst = id(edge, values, DST);
        if (names[KEY] != null) {
            edge.key = id(edge, values, KEY);
        }
        edge.op = values[OP] != null ? values[OP].toString() : opRequired ? "" : null;
        edge.timed = names[TIME] != null;
        if (!edge.timed) {
            return edge;
        }
        Object time = values[TIME];
        if (time == null || time.equals("")) {
            edge.reject("bad_time", names[TIME] + " is missing");
        } else if (!Times.read(time, unit, edge)) {
            edge.reject("bad_time", names[TIME] + " " + shown(time) + " is not a number or a date in range");
        }
        return edge;
    }

    private String id(Edge edge, Object[] values, int role) {
        Object value = values[role];
        if (value == null || value.equals("")) {
            edge.reject("missing_id", names[role] + " is missing");
        } else if (value instanceof String text) {
            if (isValid(text)) {
                return text;
            }
            edge.reject("bad_id", names[role] + " is not valid Unicode");
        } else if (isInteger(value) || value instanceof BigInteger) {
            return value.toString();
        } else {
            edge.reject("bad_id", names[role] + " " + shown(value) + " is neither text nor an integer");
        }
        return null;
    }

    static boolean isInteger(Object value) {
        return value instanceof Long || value instanceof Integer || value instanceof Short || value instanceof Byte;
    }

    /** A lone surrogate would be written as "?", and so merge two different ids. */
    private static boolean isValid(String text) {
        for (int i = 0; i < text.length(); i++) {
            if (Character.isSurrogate(text.charAt(i))) {
                return StandardCharsets.UTF_8.newEncoder().canEncode(text);
            }
        }
        return true;
    }

    private static String shown(Object value) {
        String text = value.toString();
        text = text.length() > 60 ? text.substring(0, 60) + "..." : text;
        return value instanceof String || value instanceof Instant ? '"' + text + '"' : text;
    }
}
