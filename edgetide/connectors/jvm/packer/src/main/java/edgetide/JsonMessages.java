package edgetide;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.JsonToken;
import java.io.IOException;
import java.math.BigDecimal;

/** A message that is one JSON object. */
final class JsonMessages {
    private static final JsonFactory JSON = new JsonFactory();

    private JsonMessages() {}

    static Edge decode(byte[] message, Fields fields) {
        Object[] values = new Object[fields.names.length];
        try (JsonParser parser = JSON.createParser(message)) {
            if (parser.nextToken() != JsonToken.START_OBJECT) {
                return new Edge().reject("bad_message", "the message is not a JSON object");
            }
            for (String name; (name = parser.nextFieldName()) != null; ) {
                JsonToken token = parser.nextToken();
                for (int role = 0; role < values.length; role++) {
                    if (name.equals(fields.names[role])) {
                        values[role] = value(parser, token);
                    }
                }
                parser.skipChildren();
            }
            if (parser.nextToken() != null) {
                return new Edge().reject("bad_message", "there is more after the JSON object; send one a message");
            }
        } catch (IOException | NumberFormatException error) {
            String cause =
                    error instanceof JsonProcessingException json ? json.getOriginalMessage() : error.getMessage();
            return new Edge().reject("bad_message", "the message is not valid JSON: " + cause);
        }
        return fields.edge(values);
    }

    private static Object value(JsonParser parser, JsonToken token) throws IOException {
        return switch (token) {
            case VALUE_NULL -> null;
            case VALUE_STRING -> parser.getText();
            case VALUE_NUMBER_INT -> parser.getNumberValue();
            case VALUE_NUMBER_FLOAT -> new BigDecimal(parser.getText());
            case START_ARRAY -> new Fields.Other("[...]");
            case START_OBJECT -> new Fields.Other("{...}");
            default -> new Fields.Other(parser.getText());
        };
    }
}
