import com.paritytrading.philadelphia.FIXConfig;
import com.paritytrading.philadelphia.FIXConnection;
import com.paritytrading.philadelphia.FIXMessage;
import com.paritytrading.philadelphia.FIXValue;
import java.io.IOException;
import java.util.HashSet;
import java.util.Set;

/** Answers each NewOrderSingle with one ExecutionReport. */
final class Acknowledger {
    private static final int AVG_PX = 6, CL_ORD_ID = 11, CUM_QTY = 14, EXEC_ID = 17, ORDER_ID = 37, ORDER_QTY = 38,
            ORD_STATUS = 39, REF_SEQ_NUM = 45, SIDE = 54, SYMBOL = 55, POSS_RESEND = 97, EXEC_TYPE = 150,
            ORD_TYPE = 40, PRICE = 44,
            LEAVES_QTY = 151, REF_MSG_TYPE = 372, BUSINESS_REJECT_REASON = 380, PARTY_ID_SOURCE = 447,
            PARTY_ID = 448, PARTY_ROLE = 452, NO_PARTY_IDS = 453, PARTY_SUB_ID = 523, NO_PARTY_SUB_IDS = 802,
            PARTY_SUB_ID_TYPE = 803;
    private static final Set<Integer> PARTY_TAGS = Set.of(
            NO_PARTY_IDS, PARTY_ID, PARTY_ID_SOURCE, PARTY_ROLE, NO_PARTY_SUB_IDS, PARTY_SUB_ID, PARTY_SUB_ID_TYPE);

    private final FIXMessage reply;
    private final Set<String> seen = new HashSet<>();
    // Counting from the clock keeps the ids unique across a restart.
    private long lastId = System.currentTimeMillis() * 1000;

    Acknowledger(FIXConfig config) {
        // A report may repeat all the parties of the longest order, after fields of its own.
        reply = new FIXMessage(2 * config.getMaxFieldCount(), config.getFieldCapacity());
    }

    void answer(FIXConnection connection, FIXMessage message) throws IOException {
        FIXValue type = message.getMsgType();
        if (type.contentEquals('j')) {
            return;
        }
        boolean isOrder = type.contentEquals('D');
        FIXValue ordType = message.valueOf(ORD_TYPE);
        boolean lacksPrice = ordType != null && ordType.contentEquals('2') && message.valueOf(PRICE) == null;
        if (!isOrder || lacksPrice) {
            connection.prepare(reply, 'j');
            reply.addField(REF_SEQ_NUM).setInt(message.getMsgSeqNum());
            add(REF_MSG_TYPE, type);
            add(BUSINESS_REJECT_REASON, isOrder ? "5" : "3");
            connection.send(reply);
        } else if (!isRepeat(message)) {
            connection.prepare(reply, '8');
            addReport(message);
            addParties(message);
            connection.send(reply);
        }
    }

    /** Only PossResend makes a repeat: an order that the engine delivers twice must show twice. */
    private boolean isRepeat(FIXMessage order) {
        boolean known = !seen.add(read(order, CL_ORD_ID, "NONE"));
        return known && read(order, POSS_RESEND, "N").equals("Y");
    }

    private void addReport(FIXMessage order) {
        long id = ++lastId;
        add(ORDER_ID, "O" + id);
        add(EXEC_ID, "E" + id);
        add(EXEC_TYPE, "0");
        add(ORD_STATUS, "0");
        add(CL_ORD_ID, read(order, CL_ORD_ID, "NONE"));
        add(SYMBOL, read(order, SYMBOL, "[N/A]"));
        add(SIDE, read(order, SIDE, "7"));
        add(ORDER_QTY, read(order, ORDER_QTY, "0"));
        add(LEAVES_QTY, read(order, ORDER_QTY, "0"));
        add(CUM_QTY, "0");
        add(AVG_PX, "0");
    }

    /** The library knows nothing of groups, so the order's parties are the run of fields with their tags. */
    private void addParties(FIXMessage order) {
        int index = order.indexOf(NO_PARTY_IDS);
        if (index < 0) {
            add(NO_PARTY_IDS, "1");
            add(PARTY_ID, "DESK");
            add(PARTY_ID_SOURCE, "D");
            add(PARTY_ROLE, "1");
            return;
        }
        for (; index < order.getFieldCount() && PARTY_TAGS.contains(order.tagAt(index)); index++) {
            add(order.tagAt(index), order.valueAt(index));
        }
    }

    private void add(int tag, CharSequence value) {
        reply.addField(tag).setString(value);
    }

    /** The library delivers orders with missing and empty fields, and each must get its report. */
    private static String read(FIXMessage order, int tag, String fallback) {
        FIXValue value = order.valueOf(tag);
        return value == null || value.length() == 0 ? fallback : value.toString();
    }
}
