import com.paritytrading.philadelphia.FIXConfig;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.StandardSocketOptions;
import java.nio.channels.SelectionKey;
import java.nio.channels.Selector;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.util.Map;
import java.util.stream.Collectors;

/** Runs Philadelphia with the KEY=VALUE lines in ENGINE_SETTINGS, until a signal ends the process. */
public final class Launcher {
    private static final long TICK_MILLIS = 50;

    public static void main(String[] arguments) {
        Map<String, String> settings = System.getenv("ENGINE_SETTINGS").lines()
                .map(line -> line.split("=", 2))
                .collect(Collectors.toMap(pair -> pair[0], pair -> pair[1]));
        try (ServerSocketChannel server = ServerSocketChannel.open()) {
            server.bind(new InetSocketAddress(settings.get("Host"), Integer.parseInt(settings.get("Port"))));
            serve(server, config(settings));
        } catch (IOException error) {
            System.err.println("philadelphia: " + error.getMessage());
            System.exit(1);
        }
    }

    private static FIXConfig config(Map<String, String> settings) {
        return FIXConfig.newBuilder()
                .setBeginString(settings.get("BeginString"))
                .setSenderCompID(settings.get("SenderCompID"))
                .setTargetCompID(settings.get("TargetCompID"))
                .setHeartBtInt(Integer.parseInt(settings.get("HeartBtInt")))
                .setCheckSumEnabled(Boolean.parseBoolean(settings.get("CheckSumEnabled")))
                .setMaxFieldCount(Integer.parseInt(settings.get("MaxFieldCount")))
                .setFieldCapacity(Integer.parseInt(settings.get("FieldCapacity")))
                .setRxBufferCapacity(Integer.parseInt(settings.get("BufferCapacity")))
                .setTxBufferCapacity(Integer.parseInt(settings.get("BufferCapacity")))
                .build();
    }

    /** Serves one connection at a time, and closes any other that comes meanwhile. */
    private static void serve(ServerSocketChannel server, FIXConfig config) throws IOException {
        Selector selector = Selector.open();
        server.configureBlocking(false).register(selector, SelectionKey.OP_ACCEPT);
        Acknowledger application = new Acknowledger(config);
        Session session = null;
        System.out.println("ready");
        while (true) {
            selector.select(TICK_MILLIS);
            selector.selectedKeys().clear();
            SocketChannel channel = server.accept();
            // Reading after the accept finds the end of a connection that was closed just before this one came.
            if (session != null && !session.poll()) {
                session = null;
            }
            if (channel != null && session != null) {
                channel.close();
            } else if (channel != null) {
                channel.setOption(StandardSocketOptions.TCP_NODELAY, true);
                channel.configureBlocking(false).register(selector, SelectionKey.OP_READ);
                session = new Session(channel, config, application);
            }
        }
    }
}
