import com.paritytrading.philadelphia.FIXConfig;
import com.paritytrading.philadelphia.FIXConnection;
import com.paritytrading.philadelphia.FIXConnectionStatusListener;
import com.paritytrading.philadelphia.FIXMessage;
import com.paritytrading.philadelphia.FIXRuntimeException;
import java.io.IOException;
import java.nio.channels.SocketChannel;

/** One connection. Each event gets the answer that Philadelphia's example acceptor or its Javadoc gives. */
final class Session implements FIXConnectionStatusListener {
    private final FIXConnection connection;

    Session(SocketChannel channel, FIXConfig config, Acknowledger application) {
        connection = new FIXConnection(
                channel, config, message -> deliver(message, application), this, System.currentTimeMillis());
    }

    private void deliver(FIXMessage message, Acknowledger application) throws IOException {
        application.answer(connection, message);
    }

    /** Handles all that has come, runs the timers, and returns whether the connection is still open. */
    boolean poll() throws IOException {
        try {
            int bytes;
            do {
                connection.setCurrentTimeMillis(System.currentTimeMillis());
                bytes = connection.receive();
            } while (bytes > 0);
            if (bytes == 0) {
                connection.keepAlive();
                return true;
            }
        } catch (IOException | FIXRuntimeException error) {
            // The library throws at a heartbeat time-out and at a value that it cannot read.
            System.err.println(error);
        }
        connection.close();
        return false;
    }

    @Override
    public void logon(FIXConnection connection, FIXMessage message) throws IOException {
        // Every connection starts from number 1, so the answer always has ResetSeqNumFlag.
        connection.sendLogon(true);
        if (message.getMsgSeqNum() > connection.getInMsgSeqNum()) {
            connection.sendResendRequest(connection.getInMsgSeqNum());
        }
    }

    @Override
    public void logout(FIXConnection connection, FIXMessage message) throws IOException {
        connection.sendLogout();
    }

    @Override
    public void close(FIXConnection connection, String reason) throws IOException {
        connection.close();
    }

    @Override
    public void tooLowMsgSeqNum(FIXConnection connection, long received, long expected) {}

    @Override
    public void sequenceReset(FIXConnection connection) {}

    @Override
    public void reject(FIXConnection connection, FIXMessage message) {}
}
