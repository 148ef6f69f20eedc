package main

import (
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quickfixgo/quickfix"
)

const (
	avgPx              quickfix.Tag = 6
	clOrdID            quickfix.Tag = 11
	cumQty             quickfix.Tag = 14
	execID             quickfix.Tag = 17
	execTransType      quickfix.Tag = 20
	msgType            quickfix.Tag = 35
	orderID            quickfix.Tag = 37
	orderQty           quickfix.Tag = 38
	ordStatus          quickfix.Tag = 39
	ordType            quickfix.Tag = 40
	price              quickfix.Tag = 44
	side               quickfix.Tag = 54
	symbol             quickfix.Tag = 55
	possResend         quickfix.Tag = 97
	execType           quickfix.Tag = 150
	leavesQty          quickfix.Tag = 151
	partyIDSource      quickfix.Tag = 447
	partyID            quickfix.Tag = 448
	partyRole          quickfix.Tag = 452
	noPartyIDs         quickfix.Tag = 453
	partySubID         quickfix.Tag = 523
	password           quickfix.Tag = 554
	noPartySubIDs      quickfix.Tag = 802
	partySubIDType     quickfix.Tag = 803
	partyRoleQualifier quickfix.Tag = 2376
)

// acknowledger answers each NewOrderSingle with one ExecutionReport. Each session calls it from
// a goroutine of its own.
type acknowledger struct {
	seen   sync.Map
	lastID atomic.Int64
}

type orderKey struct {
	session quickfix.SessionID
	clOrdID string
}

func newAcknowledger() *acknowledger {
	a := &acknowledger{}
	// Counting from the clock keeps the ids unique across a restart.
	a.lastID.Store(time.Now().UnixMicro())
	return a
}

func (*acknowledger) OnCreate(quickfix.SessionID)                       {}
func (*acknowledger) OnLogon(quickfix.SessionID)                        {}
func (*acknowledger) OnLogout(quickfix.SessionID)                       {}
func (*acknowledger) ToAdmin(*quickfix.Message, quickfix.SessionID)     {}
func (*acknowledger) ToApp(*quickfix.Message, quickfix.SessionID) error { return nil }

func (*acknowledger) FromAdmin(message *quickfix.Message, _ quickfix.SessionID) quickfix.MessageRejectError {
	wanted := os.Getenv("ENGINE_PASSWORD")
	if wanted != "" && message.IsMsgTypeOf("A") && valueOr(&message.Body.FieldMap, password, "") != wanted {
		return quickfix.RejectLogon{Text: "Wrong password"}
	}
	return nil
}

func (a *acknowledger) FromApp(message *quickfix.Message, session quickfix.SessionID) quickfix.MessageRejectError {
	if message.IsMsgTypeOf("j") {
		return nil
	}
	if !message.IsMsgTypeOf("D") {
		return quickfix.UnsupportedMessageType()
	}
	if valueOr(&message.Body.FieldMap, ordType, "") == "2" && !message.Body.Has(price) {
		return quickfix.ConditionallyRequiredFieldMissing(price)
	}
	report, reject := a.report(message, session)
	if reject != nil {
		return reject
	}
	// Only PossResend makes a repeat: an order that the engine delivers twice must show twice.
	_, known := a.seen.LoadOrStore(orderKey{session, valueOr(&message.Body.FieldMap, clOrdID, "")}, true)
	if known && valueOr(&message.Header.FieldMap, possResend, "N") == "Y" {
		return nil
	}
	if err := quickfix.SendToTarget(report, session); err != nil {
		fmt.Fprintln(os.Stderr, "quickfix-go: ExecutionReport not sent:", err)
	}
	return nil
}

func (a *acknowledger) report(
	order *quickfix.Message, session quickfix.SessionID,
) (*quickfix.Message, quickfix.MessageRejectError) {
	report := quickfix.NewMessage()
	report.Header.SetString(msgType, "8")
	from, to := &order.Body.FieldMap, &report.Body.FieldMap
	id := a.lastID.Add(1)
	to.SetString(orderID, fmt.Sprint("O", id))
	to.SetString(execID, fmt.Sprint("E", id))
	to.SetString(execType, "0")
	to.SetString(ordStatus, "0")
	copyFields(from, to, clOrdID, side, orderQty)
	to.SetString(symbol, valueOr(from, symbol, "[N/A]"))
	to.SetString(leavesQty, valueOr(from, orderQty, "0"))
	to.SetString(cumQty, "0")
	to.SetString(avgPx, "0")
	if session.BeginString == quickfix.BeginStringFIX42 {
		to.SetString(execTransType, "0")
		return report, nil
	}
	// The engine sorts the body by tag, and no tag above is higher, so the group ends the body.
	parties, reject := partiesFor(from)
	if reject != nil {
		return nil, reject
	}
	to.SetGroup(parties)
	return report, nil
}

// partiesFor copies field by field, because a parsed group cannot be written as it is: each of
// its fields still holds the rest of the message.
func partiesFor(order *quickfix.FieldMap) (*quickfix.RepeatingGroup, quickfix.MessageRejectError) {
	given, parties := newParties(), newParties()
	if order.Has(noPartyIDs) {
		if reject := order.GetGroup(given); reject != nil {
			return nil, reject
		}
	}
	for i := range given.Len() {
		from, to := &given.Get(i).FieldMap, &parties.Add().FieldMap
		copyFields(from, to, partyID, partyIDSource, partyRole, partyRoleQualifier)
		givenSubIDs, subIDs := newPartySubIDs(), newPartySubIDs()
		if from.GetGroup(givenSubIDs) != nil || givenSubIDs.Len() == 0 {
			continue
		}
		for j := range givenSubIDs.Len() {
			copyFields(&givenSubIDs.Get(j).FieldMap, &subIDs.Add().FieldMap, partySubID, partySubIDType)
		}
		to.SetGroup(subIDs)
	}
	if parties.Len() == 0 {
		parties.Add().SetString(partyID, "DESK").SetString(partyIDSource, "D").SetString(partyRole, "1")
	}
	return parties, nil
}

func newParties() *quickfix.RepeatingGroup {
	return quickfix.NewRepeatingGroup(noPartyIDs, quickfix.GroupTemplate{
		quickfix.GroupElement(partyID),
		quickfix.GroupElement(partyIDSource),
		quickfix.GroupElement(partyRole),
		quickfix.GroupElement(partyRoleQualifier),
		newPartySubIDs(),
	})
}

func newPartySubIDs() *quickfix.RepeatingGroup {
	return quickfix.NewRepeatingGroup(noPartySubIDs, quickfix.GroupTemplate{
		quickfix.GroupElement(partySubID),
		quickfix.GroupElement(partySubIDType),
	})
}

func copyFields(from, to *quickfix.FieldMap, tags ...quickfix.Tag) {
	for _, tag := range tags {
		if value, missing := from.GetString(tag); missing == nil {
			to.SetString(tag, value)
		}
	}
}

func valueOr(fields *quickfix.FieldMap, tag quickfix.Tag, otherwise string) string {
	if value, missing := fields.GetString(tag); missing == nil {
		return value
	}
	return otherwise
}
