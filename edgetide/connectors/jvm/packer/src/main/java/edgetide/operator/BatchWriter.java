package edgetide.operator;

import edgetide.decode.Edge;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import java.util.function.Predicate;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.vector.BaseFixedWidthVector;
import org.apache.arrow.vector.BaseVariableWidthVector;
import org.apache.arrow.vector.BigIntVector;
import org.apache.arrow.vector.BitVector;
import org.apache.arrow.vector.FieldVector;
import org.apache.arrow.vector.IntVector;
import org.apache.arrow.vector.TinyIntVector;
import org.apache.arrow.vector.VarBinaryVector;
import org.apache.arrow.vector.VarCharVector;
import org.apache.arrow.vector.VectorSchemaRoot;
import org.apache.arrow.vector.complex.ListVector;
import org.apache.arrow.vector.ipc.ArrowStreamWriter;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.arrow.vector.types.pojo.FieldType;

/**
 * Writes edges as one Arrow IPC stream for connectors/flink/packed_batch.py. The columns are Edge's fields.
 *
 * <p>`src` and `dst` are integers if every edge has numbers for ids, and text otherwise. A row that is not set is null.
 * The columns of events, and `row`, are there only if some record has a value for them, and `key` only in
 * the batch of a bucket.
 */
public final class BatchWriter {
    private static final int METADATA_BYTES = 2048;

    private final List<Edge> edges;
    private final BufferAllocator memory;
    private final List<FieldVector> columns = new ArrayList<>();

    private BatchWriter(List<Edge> edges, BufferAllocator memory) {
        this.edges = edges;
        this.memory = memory;
    }

    public static byte[] write(List<Edge> edges, boolean withKeys, BufferAllocator memory) throws IOException {
        BatchWriter batch = new BatchWriter(edges, memory);
        try {
            if (edges.stream().anyMatch(edge -> edge.reason == null && !edge.hasNumbers())) {
                batch.addTextIds();
            } else {
                batch.addIntegerIds();
            }
            batch.addDetails();
            batch.addEventFields();
            if (withKeys) {
                batch.addText("key", edge -> edge.key);
            }
            return batch.toStream();
        } finally {
            batch.columns.forEach(FieldVector::close);
        }
    }

    private void addIntegerIds() {
        BigIntVector src = add(new BigIntVector("src", memory)), dst = add(new BigIntVector("dst", memory));
        for (int row = 0; row < edges.size(); row++) {
            Edge edge = edges.get(row);
            if (edge.reason == null) {
                src.set(row, edge.srcNumber);
                dst.set(row, edge.dstNumber);
            }
        }
    }

    private void addTextIds() {
        addText("src", edge -> edge.reason != null ? null : edge.hasNumbers() ? "" + edge.srcNumber : edge.src);
        addText("dst", edge -> edge.reason != null ? null : edge.hasNumbers() ? "" + edge.dstNumber : edge.dst);
    }

    private void addDetails() {
        BigIntVector time = add(new BigIntVector("time", memory));
        addText("op", edge -> edge.reason == null ? edge.op : null);
        TinyIntVector unit = add(new TinyIntVector("unit", memory));
        addText("topic", edge -> edge.topic);
        IntVector partition = add(new IntVector("partition", memory));
        BigIntVector offset = add(new BigIntVector("offset", memory));
        add(new VarBinaryVector("raw", memory), edges.stream().map(edge -> edge.raw).toArray(byte[][]::new));
        addText("reason", edge -> edge.reason);
        addText("detail", edge -> edge.detail);
        for (int row = 0; row < edges.size(); row++) {
            Edge edge = edges.get(row);
            if (edge.reason == null) {
                unit.set(row, edge.unit);
                if (edge.timed) {
                    time.set(row, edge.time);
                }
            }
            if (edge.topic != null) {
                partition.set(row, edge.partition);
                offset.set(row, edge.offset);
            }
        }
    }

    private void addEventFields() {
        if (any(edge -> edge.ids != null)) {
            addIdLists();
        }
        if (any(edge -> edge.event != null)) {
            addText("event", edge -> edge.event);
        }
        if (any(edge -> edge.amounts != null)) {
            byte[][] amounts = edges.stream().map(edge -> edge.amounts).toArray(byte[][]::new);
            add(new VarBinaryVector("amounts", memory), amounts);
        }
        BitVector chosen = any(edge -> edge.chosen != null) ? add(new BitVector("chosen", memory)) : null;
        IntVector rows = any(edge -> edge.row > 0) ? add(new IntVector("row", memory)) : null;
        for (int row = 0; row < edges.size() && (chosen != null || rows != null); row++) {
            Edge edge = edges.get(row);
            if (edge.chosen != null) {
                chosen.set(row, edge.chosen ? 1 : 0);
            }
            if (edge.row > 0) {
                rows.set(row, edge.row);
            }
        }
    }

    private void addIdLists() {
        ListVector lists = ListVector.empty("ids", memory);
        columns.add(lists);
        FieldType text = FieldType.nullable(ArrowType.Utf8.INSTANCE);
        VarCharVector items = lists.<VarCharVector>addOrGetVector(text).getVector();
        lists.allocateNew();
        for (int row = 0; row < edges.size(); row++) {
            Edge edge = edges.get(row);
            if (edge.reason == null) {
                int at = lists.startNewValue(row);
                for (String id : edge.ids) {
                    items.setSafe(at++, id.getBytes(StandardCharsets.UTF_8));
                }
                lists.endValue(row, edge.ids.length);
            }
        }
    }

    private boolean any(Predicate<Edge> test) {
        return edges.stream().anyMatch(test);
    }

    private void addText(String name, Function<Edge, String> field) {
        byte[][] values = new byte[edges.size()][];
        String previous = null; // a topic or an op is mostly the very same object as in the row before
        for (int row = 0; row < values.length; row++) {
            String text = field.apply(edges.get(row));
            if (text != null) {
                values[row] = text == previous ? values[row - 1] : text.getBytes(StandardCharsets.UTF_8);
            }
            previous = text;
        }
        add(new VarCharVector(name, memory), values);
    }

    private <V extends BaseFixedWidthVector> V add(V column) {
        columns.add(column);
        column.allocateNew(edges.size());
        return column;
    }

    private void add(BaseVariableWidthVector column, byte[][] values) {
        columns.add(column);
        long size = 0;
        for (byte[] value : values) {
            size += value == null ? 0 : value.length;
        }
        column.allocateNew(size, values.length);
        for (int row = 0; row < values.length; row++) {
            if (values[row] != null) {
                column.set(row, values[row]);
            }
        }
        if (size == 0) { // the offsets are already zero, so Arrow need not fill them in one by one
            column.setLastSet(values.length - 1);
        }
    }

    private byte[] toStream() throws IOException {
        VectorSchemaRoot batch = new VectorSchemaRoot(columns);
        batch.setRowCount(edges.size());
        int size = columns.stream().mapToInt(FieldVector::getBufferSize).reduce(METADATA_BYTES, Math::addExact);
        ByteArrayOutputStream bytes = new ByteArrayOutputStream(size);
        try (ArrowStreamWriter writer = new ArrowStreamWriter(batch, null, bytes)) {
            writer.writeBatch();
        }
        return bytes.toByteArray();
    }
}
