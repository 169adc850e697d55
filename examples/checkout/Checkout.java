import com.google.gson.Gson;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse.BodyHandlers;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.logging.Logger;

/**
 * Prints the delivery date to show at checkout, from a table of open orders.
 *
 * <p>Usage: java -cp gson.jar Checkout.java URL ORDERS.csv CLASS LINES [NOW]
 */
public class Checkout {
    static final List<String> STATIONS = List.of("pick", "conveyor", "pack");
    static final Duration TIMEOUT = Duration.ofMillis(Math.round(
            1000 * Double.parseDouble(System.getenv().getOrDefault("CHECKOUT_TIMEOUT", "2"))));
    static final String FALLBACK = "Usually delivered in 2 to 4 working days.";
    static final Logger LOG = Logger.getLogger("checkout");
    // One client for the whole application, so that connections are reused.
    static final HttpClient CLIENT = HttpClient.newBuilder().connectTimeout(TIMEOUT).build();

    record Row(String id, String kind, int lines, String due, String station, String status,
            Instant since, String cart, String crew) {

        /** Stands in for your query. It reads no quoted fields. */
        static Row parse(String line) {
            String[] cell = line.split(",", -1);
            return new Row(cell[0], cell[1], Integer.parseInt(cell[2]), cell[3], cell[4], cell[5],
                    OffsetDateTime.parse(cell[6]).toInstant(), cell[7], cell[8]);
        }

        Map<String, Object> listed(Instant now) {
            // The database's clock may run a little ahead of this one.
            double minutes = Math.max(Duration.between(since, now).toMillis() / 60_000.0, 0);
            var order = new HashMap<String, Object>(Map.of(
                    "id", id, "class", kind, "size", lines, "deadline", due, "station", station));
            switch (status) {
                case "held" -> order.put("held", true);
                case "waiting" -> order.put("waited", minutes);
                case "working" -> {
                    order.put("elapsed", minutes);
                    if (!cart.isEmpty()) order.put("batch", cart);
                    if (!crew.isEmpty()) order.put("crew", crew);
                }
                default -> throw new IllegalArgumentException("Unknown status: " + status);
            }
            return order;
        }
    }

    /** The station's own people at work: one for each cart, or for each order with no cart. */
    static long busy(List<Row> rows, String station) {
        return rows.stream()
                .filter(row -> row.station.equals(station) && row.status.equals("working"))
                .filter(row -> row.crew.isEmpty())
                .map(row -> row.cart.isEmpty() ? row.id : row.cart)
                .distinct()
                .count();
    }

    static String promiseRequest(List<Row> rows, String kind, int lines, Instant now) {
        return new Gson().toJson(Map.of(
                "model", "shop",
                "time_unit", "minutes",
                "now", now.toString(),
                "stations", STATIONS.stream()
                        .map(name -> Map.of("name", name, "busy", busy(rows, name))).toList(),
                "orders", rows.stream().map(row -> row.listed(now)).toList(),
                "order", Map.of("class", kind, "size", lines)));
    }

    /** Whatever happens to the service, the customer can still order. */
    static String deliveryText(String url, String body) throws InterruptedException {
        var request = HttpRequest.newBuilder(URI.create(url + "/promise"))
                .header("Content-Type", "application/json")
                .POST(BodyPublishers.ofString(body));
        String key = System.getenv("SOJOURN_API_KEY");
        if (key != null) request.header("Authorization", "Bearer " + key);
        var pending = CLIENT.sendAsync(request.build(), BodyHandlers.ofString());
        try {
            // A request's own timeout would end with the headers. This one covers the body too.
            var response = pending.get(TIMEOUT.toMillis(), TimeUnit.MILLISECONDS);
            if (response.statusCode() == 200) {
                return inWords(JsonParser.parseString(response.body()).getAsJsonObject());
            }
            LOG.severe("Sojourn refused with " + response.statusCode() + ": " + response.body());
        } catch (ExecutionException | TimeoutException | RuntimeException error) {
            LOG.severe("Sojourn gave no answer: " + error);
        } finally {
            pending.cancel(true);
        }
        return FALLBACK;
    }

    static String inWords(JsonObject answer) {
        answer.getAsJsonArray("warnings").forEach(warning -> LOG.warning(warning.toString()));
        if (!(answer.get("shipment") instanceof JsonObject shipment)) return FALLBACK;
        return "Delivery on %s: %s.".formatted(
                shipment.get("delivery_date").getAsString(),
                shipment.getAsJsonObject("order_by").get("text").getAsString());
    }

    public static void main(String[] args) throws Exception {
        var rows = Files.readAllLines(Path.of(args[1])).stream().skip(1).map(Row::parse).toList();
        var now = args.length > 4 ? OffsetDateTime.parse(args[4]).toInstant() : Instant.now();
        String body = promiseRequest(rows, args[2], Integer.parseInt(args[3]), now);
        System.out.println(deliveryText(args[0], body));
    }
}
