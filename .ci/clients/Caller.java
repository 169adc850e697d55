import java.io.ByteArrayInputStream;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse.BodyHandlers;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;

/** Calls Sojourn with the JDK's default client, which offers to upgrade to HTTP/2. */
public class Caller {
    private static final HttpClient CLIENT = HttpClient.newHttpClient();

    /** Takes the service's URL and the folder of examples. */
    public static void main(String[] arguments) throws Exception {
        String url = arguments[0];
        byte[] line = Files.readAllBytes(Path.of(arguments[1], "line.json"));
        var sized = BodyPublishers.ofByteArray(line);
        var chunked = BodyPublishers.ofInputStream(() -> new ByteArrayInputStream(line));

        // The client keeps its connection, so all but the first of these reuse one.
        String answer = send(to(url + "/promise").POST(sized));
        requireEqual(answer, send(to(url + "/promise").POST(chunked)));
        requireEqual(answer, send(to(url + "/promise").expectContinue(true).POST(sized)));
        requireEqual("", send(to(url + "/models").method("HEAD", BodyPublishers.noBody())));
        Integer.parseInt(send(to(url + "/wait?model=support&servers=6&ahead=4&format=text")));
        var log = BodyPublishers.ofFile(Path.of(arguments[1], "synthetic-calls.csv"));
        send(to(url + "/fit").POST(log));
        requireEqual(answer, send(to(url + "/promise").POST(sized)));
        System.out.println(answer);
    }

    private static HttpRequest.Builder to(String url) {
        return HttpRequest.newBuilder(URI.create(url)).timeout(Duration.ofMinutes(5));
    }

    private static String send(HttpRequest.Builder request) throws Exception {
        var response = CLIENT.send(request.build(), BodyHandlers.ofString());
        if (response.statusCode() != 200) {
            throw new AssertionError(response + ": " + response.body());
        }
        return response.body();
    }

    private static void requireEqual(String expected, String found) {
        if (!expected.equals(found)) {
            throw new AssertionError("Expected " + expected + ", but got " + found);
        }
    }
}
