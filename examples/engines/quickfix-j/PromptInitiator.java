import java.io.IOException;
import java.lang.reflect.Field;
import java.util.concurrent.TimeUnit;
import quickfix.Application;
import quickfix.ConfigError;
import quickfix.LogFactory;
import quickfix.MessageFactory;
import quickfix.MessageStoreFactory;
import quickfix.Session;
import quickfix.SessionSettings;
import quickfix.SocketInitiator;
import quickfix.mina.initiator.IoSessionInitiator;

/**
 * An initiator that does not wait for the next second to reconnect.
 *
 * <p>The engine connects on one timer and logs on from another, both fixed at a second. While a
 * session is down, this class runs the same two tasks more often; what they do is the engine's
 * decision. A ReconnectInterval other than 0 leaves the engine's timers alone.
 */
final class PromptInitiator extends SocketInitiator {
    private static final long TICK_MILLISECONDS = 5;
    // The engine learns of a close through its queue, and would apply a late one to a new connection.
    private static final int QUIET_TICKS = 6;

    PromptInitiator(Application application, MessageStoreFactory store, SessionSettings settings,
            LogFactory log, MessageFactory messages) throws ConfigError {
        super(application, store, settings, log, messages);
    }

    @Override
    public void start() throws ConfigError {
        super.start();
        if (!getSettings().getString("ReconnectInterval").equals("0")) {
            return;
        }
        for (IoSessionInitiator initiator : getInitiators()) {
            Hurry hurry = new Hurry(Session.lookupSession(initiator.getSessionID()), connectTask(initiator));
            // This is the thread of the engine's own session timer, so the two cannot both send a Logon.
            getScheduledExecutorService()
                    .scheduleWithFixedDelay(hurry, 0, TICK_MILLISECONDS, TimeUnit.MILLISECONDS);
        }
    }

    private static Runnable connectTask(IoSessionInitiator initiator) throws ConfigError {
        try {
            Field field = IoSessionInitiator.class.getDeclaredField("reconnectTask");
            field.setAccessible(true);
            return (Runnable) field.get(initiator);
        } catch (ReflectiveOperationException error) {
            throw new ConfigError("this version of QuickFIX/J needs --set ReconnectInterval=1", error);
        }
    }

    private final class Hurry implements Runnable {
        private final Session session;
        private final Runnable connect;
        private int quietTicks;

        Hurry(Session session, Runnable connect) {
            this.session = session;
            this.connect = connect;
        }

        @Override
        public void run() {
            quietTicks = session.hasResponder() || getQueueSize() > 0 ? 0 : quietTicks + 1;
            if (quietTicks >= QUIET_TICKS) {
                quietTicks = 0;
                connect.run();
            }
            if (session.hasResponder() && !session.isLogonSent()) {
                try {
                    session.next();
                } catch (IOException error) {
                    session.getLog().onErrorEvent(error.toString());
                }
            }
        }
    }
}
