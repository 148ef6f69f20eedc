import java.io.ByteArrayInputStream;
import java.util.concurrent.CountDownLatch;
import quickfix.Application;
import quickfix.Connector;
import quickfix.DefaultMessageFactory;
import quickfix.FileLogFactory;
import quickfix.FileStoreFactory;
import quickfix.LogFactory;
import quickfix.MemoryStoreFactory;
import quickfix.MessageFactory;
import quickfix.MessageStoreFactory;
import quickfix.SLF4JLogFactory;
import quickfix.SessionSettings;
import quickfix.SocketAcceptor;

/** Runs QuickFIX/J with the settings text in ENGINE_SETTINGS, until a signal ends the process. */
public final class Launcher {
    public static void main(String[] arguments) throws InterruptedException {
        try {
            byte[] text = System.getenv("ENGINE_SETTINGS").getBytes();
            connector(new SessionSettings(new ByteArrayInputStream(text))).start();
        } catch (Exception error) {
            System.err.println("quickfix-j: " + error);
            // The engine's threads would keep a failed start alive.
            System.exit(1);
        }
        System.out.println("ready");
        new CountDownLatch(1).await();
    }

    private static Connector connector(SessionSettings settings) throws Exception {
        Application application = new Acknowledger();
        MessageFactory messages = new DefaultMessageFactory();
        MessageStoreFactory store =
                settings.isSetting("FileStorePath") ? new FileStoreFactory(settings) : new MemoryStoreFactory();
        // The command line switches SLF4J off.
        LogFactory log =
                settings.isSetting("FileLogPath") ? new FileLogFactory(settings) : new SLF4JLogFactory(settings);
        if (settings.getString("ConnectionType").equals("acceptor")) {
            return new SocketAcceptor(application, store, settings, log, messages);
        }
        return new PromptInitiator(application, store, settings, log, messages);
    }
}
