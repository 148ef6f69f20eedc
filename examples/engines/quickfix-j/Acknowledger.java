import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import quickfix.ApplicationAdapter;
import quickfix.FieldNotFound;
import quickfix.FixVersions;
import quickfix.Group;
import quickfix.Message;
import quickfix.RejectLogon;
import quickfix.Session;
import quickfix.SessionID;
import quickfix.UnsupportedMessageType;
import quickfix.field.*;

/** Answers each NewOrderSingle with one ExecutionReport. One engine thread makes every call. */
final class Acknowledger extends ApplicationAdapter {
    private final Map<SessionID, Set<String>> seen = new HashMap<>();
    // Counting from the clock keeps the ids unique across a restart.
    private long lastId = System.currentTimeMillis() * 1000;

    @Override
    public void fromAdmin(Message message, SessionID session) throws FieldNotFound, RejectLogon {
        String password = System.getenv().getOrDefault("ENGINE_PASSWORD", "");
        boolean isLogon = message.getHeader().getString(MsgType.FIELD).equals(MsgType.LOGON);
        if (isLogon && !password.isEmpty() && !message.getOptionalString(Password.FIELD).orElse("").equals(password)) {
            throw new RejectLogon("Wrong password");
        }
    }

    @Override
    public void fromApp(Message message, SessionID session) throws FieldNotFound, UnsupportedMessageType {
        String type = message.getHeader().getString(MsgType.FIELD);
        if (type.equals(MsgType.BUSINESS_MESSAGE_REJECT)) {
            return;
        }
        if (!type.equals(MsgType.ORDER_SINGLE)) {
            throw new UnsupportedMessageType();
        }
        if (message.getOptionalString(OrdType.FIELD).orElse("").equals("2") && !message.isSetField(Price.FIELD)) {
            throw new FieldNotFound(Price.FIELD);
        }
        if (!isRepeat(message, session)) {
            Session.lookupSession(session).send(report(message, session));
        }
    }

    /** Only PossResend makes a repeat: an order that the engine delivers twice must show twice. */
    private boolean isRepeat(Message order, SessionID session) throws FieldNotFound {
        boolean known = !seen.computeIfAbsent(session, key -> new HashSet<>()).add(order.getString(ClOrdID.FIELD));
        return known && order.getHeader().getOptionalString(PossResend.FIELD).orElse("N").equals("Y");
    }

    private Message report(Message order, SessionID session) throws FieldNotFound {
        long id = ++lastId;
        Message report = new Message();
        report.getHeader().setString(MsgType.FIELD, MsgType.EXECUTION_REPORT);
        report.setString(OrderID.FIELD, "O" + id);
        report.setString(ExecID.FIELD, "E" + id);
        report.setString(ExecType.FIELD, "0");
        report.setString(OrdStatus.FIELD, "0");
        report.setString(ClOrdID.FIELD, order.getString(ClOrdID.FIELD));
        report.setString(Symbol.FIELD, order.getOptionalString(Symbol.FIELD).orElse("[N/A]"));
        report.setString(Side.FIELD, order.getString(Side.FIELD));
        order.getOptionalString(OrderQty.FIELD).ifPresent(quantity -> report.setString(OrderQty.FIELD, quantity));
        report.setString(LeavesQty.FIELD, order.getOptionalString(OrderQty.FIELD).orElse("0"));
        report.setString(CumQty.FIELD, "0");
        report.setString(AvgPx.FIELD, "0");
        if (session.getBeginString().equals(FixVersions.BEGINSTRING_FIX42)) {
            report.setString(ExecTransType.FIELD, "0");
        } else {
            // The engine writes groups after the plain fields, so this one ends the body.
            parties(order).forEach(report::addGroup);
        }
        return report;
    }

    private static List<Group> parties(Message order) {
        if (order.hasGroup(1, NoPartyIDs.FIELD)) {
            return order.getGroups(NoPartyIDs.FIELD);
        }
        Group party = new Group(NoPartyIDs.FIELD, PartyID.FIELD);
        party.setString(PartyID.FIELD, "DESK");
        party.setString(PartyIDSource.FIELD, "D");
        party.setString(PartyRole.FIELD, "1");
        return List.of(party);
    }
}
