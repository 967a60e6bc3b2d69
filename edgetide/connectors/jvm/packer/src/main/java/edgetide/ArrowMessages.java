package edgetide;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.StringJoiner;
import java.util.function.IntFunction;
import org.apache.arrow.compression.CommonsCompressionFactory;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.memory.RootAllocator;
import org.apache.arrow.vector.BaseIntVector;
import org.apache.arrow.vector.DateDayVector;
import org.apache.arrow.vector.DateMilliVector;
import org.apache.arrow.vector.FieldVector;
import org.apache.arrow.vector.TimeStampVector;
import org.apache.arrow.vector.UInt8Vector;
import org.apache.arrow.vector.VariableWidthFieldVector;
import org.apache.arrow.vector.VectorSchemaRoot;
import org.apache.arrow.vector.dictionary.DictionaryProvider;
import org.apache.arrow.vector.ipc.ArrowStreamReader;
import org.apache.arrow.vector.ipc.message.ArrowRecordBatch;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.arrow.vector.types.pojo.DictionaryEncoding;

/** A message that is an Arrow IPC stream or file. */
final class ArrowMessages {
    private static final byte[] STREAM = {-1, -1, -1, -1}, END = {-1, -1, -1, -1, 0, 0, 0, 0};
    private static final byte[] FILE = "ARROW1\0\0".getBytes(StandardCharsets.US_ASCII);
    private static final long MOST_BYTES = 256L << 20;
    private static final int MOST_ROWS = 2_000_000;

    private ArrowMessages() {}

    static boolean matches(byte[] message) {
        return startsWith(message, STREAM) || startsWith(message, FILE);
    }

    /** All its rows or, if any part is damaged, one reject for the whole message. */
    static List<Edge> decode(byte[] message, Fields fields) {
        int start = startsWith(message, FILE) ? FILE.length : 0; // a file is a stream with a frame round it
        List<Edge> edges = new ArrayList<>();
        try (BufferAllocator allocator = new RootAllocator(MOST_BYTES);
                ArrowStreamReader reader = new CheckedReader(message, start, allocator)) {
            while (reader.loadNextBatch()) {
                addRows(reader.getVectorSchemaRoot(), reader, fields, edges);
            }
            int end = message.length;
            if (start == 0 && edges.isEmpty() && !Arrays.equals(message, end - END.length, end, END, 0, END.length)) {
                throw new IOException("it stops before its first batch");
            }
            if (start == 0 && reader.bytesRead() != end) {
                throw new IOException("there is more after the end of the stream");
            }
        } catch (IOException | RuntimeException | OutOfMemoryError error) { // a damaged length can be any size
            Edge edge = new Edge().reject("bad_message", "the Arrow message cannot be read: " + error.getMessage());
            edge.raw = message;
            return List.of(edge);
        }
        return edges;
    }

    /** Arrow would pad the columns with nulls, up to whatever length a damaged batch claims. */
    private static final class CheckedReader extends ArrowStreamReader {
        private long rows;

        CheckedReader(byte[] message, int start, BufferAllocator allocator) {
            super(
                    new ByteArrayInputStream(message, start, message.length - start),
                    allocator,
                    CommonsCompressionFactory.INSTANCE);
        }

        @Override
        protected void loadRecordBatch(ArrowRecordBatch batch) {
            rows += batch.getLength();
            if (rows > MOST_ROWS
                    || batch.getNodes().isEmpty()
                    || batch.getNodes().get(0).getLength() != batch.getLength()) {
                batch.close();
                throw new IllegalArgumentException("its row count is wrong, or above " + MOST_ROWS);
            }
            super.loadRecordBatch(batch);
        }
    }

    private static void addRows(
            VectorSchemaRoot batch, DictionaryProvider dictionaries, Fields fields, List<Edge> edges)
            throws IOException {
        List<IntFunction<Object>> columns = new ArrayList<>();
        for (String name : fields.names) {
            FieldVector column = name == null ? null : batch.getVector(name);
            if (column == null && name != null && columns.size() != Fields.OP) {
                throw new IOException("it has no column " + name);
            }
            columns.add(column == null ? row -> null : values(column, dictionaries));
        }
        Object[] values = new Object[columns.size()];
        for (int row = 0; row < batch.getRowCount(); row++) {
            for (int role = 0; role < values.length; role++) {
                values[role] = columns.get(role).apply(row);
            }
            Edge edge = fields.edge(values);
            if (edge.reason != null) {
                edge.detail = "row " + (edges.size() + 1) + ": " + edge.detail;
                edge.raw = shown(fields, values).getBytes(StandardCharsets.UTF_8);
            }
            edges.add(edge);
        }
    }

    private static String shown(Fields fields, Object[] values) {
        StringJoiner row = new StringJoiner(", ");
        for (int role = 0; role < values.length; role++) {
            if (fields.names[role] != null && (role != Fields.OP || values[role] != null)) {
                row.add(fields.names[role] + "=" + values[role]);
            }
        }
        return row.toString();
    }

    private static IntFunction<Object> values(FieldVector column, DictionaryProvider dictionaries) {
        DictionaryEncoding encoding = column.getField().getDictionary();
        IntFunction<Object> present;
        if (encoding != null) {
            IntFunction<Object> entries = values(dictionaries.lookup(encoding.getId()).getVector(), dictionaries);
            present = row -> entries.apply((int) ((BaseIntVector) column).getValueAsLong(row));
        } else if (column instanceof UInt8Vector unsigned) {
            present = unsigned::getObjectNoOverflow;
        } else if (column instanceof BaseIntVector integers) {
            present = integers::getValueAsLong;
        } else if (column instanceof VariableWidthFieldVector texts) {
            present = row -> text(texts.get(row));
        } else if (column instanceof TimeStampVector times) {
            ChronoUnit unit =
                    switch (((ArrowType.Timestamp) column.getField().getType()).getUnit()) {
                        case SECOND -> ChronoUnit.SECONDS;
                        case MILLISECOND -> ChronoUnit.MILLIS;
                        case MICROSECOND -> ChronoUnit.MICROS;
                        case NANOSECOND -> ChronoUnit.NANOS;
                    };
            present = row -> Instant.EPOCH.plus(times.get(row), unit);
        } else if (column instanceof DateDayVector days) {
            present = row -> Instant.EPOCH.plus(days.get(row), ChronoUnit.DAYS);
        } else if (column instanceof DateMilliVector dates) {
            present = row -> Instant.ofEpochMilli(dates.get(row));
        } else if (column.getField().getType() instanceof ArrowType.FloatingPoint) {
            present = column::getObject;
        } else {
            present = row -> new Fields.Other("of type " + column.getField().getType());
        }
        return row -> column.isNull(row) ? null : present.apply(row);
    }

    private static Object text(byte[] bytes) {
        String text = new String(bytes, StandardCharsets.UTF_8);
        try {
            return text.indexOf('\uFFFD') < 0
                    ? text
                    : StandardCharsets.UTF_8.newDecoder().decode(ByteBuffer.wrap(bytes)).toString();
        } catch (CharacterCodingException invalid) {
            return new Fields.Other("(bytes that are not UTF-8)");
        }
    }

    private static boolean startsWith(byte[] message, byte[] prefix) {
        return message.length >= prefix.length && Arrays.equals(message, 0, prefix.length, prefix, 0, prefix.length);
    }
}
