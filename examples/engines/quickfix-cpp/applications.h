// The applications behind QuickFIX C++. One engine thread makes every call, so nothing is locked.
#pragma once

#include <quickfix/Application.h>
#include <quickfix/Session.h>

#include <chrono>
#include <cstdlib>
#include <map>
#include <set>
#include <string>

namespace tag = FIX::FIELD;

class OrderTaker : public FIX::NullApplication {
  void fromAdmin(const FIX::Message& message, const FIX::SessionID&) throw(
      FIX::FieldNotFound, FIX::IncorrectDataFormat, FIX::IncorrectTagValue, FIX::RejectLogon) override {
    const char* password = std::getenv("ENGINE_PASSWORD");
    const bool isLogon = message.getHeader().getField(tag::MsgType) == "A";
    if (isLogon && password && *password && valueOr(message, tag::Password, "") != password) {
      throw FIX::RejectLogon("Wrong password");
    }
  }

protected:
  // Only PossResend makes a repeat: an order that the engine delivers twice must show twice.
  bool isRepeat(const FIX::Message& order, const FIX::SessionID& session) {
    const bool known = !seen_[session].insert(order.getField(tag::ClOrdID)).second;
    return known && valueOr(order.getHeader(), tag::PossResend, "N") == "Y";
  }

  void forgetOrders(const FIX::SessionID& session) { seen_.erase(session); }

  static std::string valueOr(const FIX::FieldMap& fields, int number, const std::string& otherwise) {
    return fields.isSetField(number) ? fields.getField(number) : otherwise;
  }

private:
  std::map<FIX::SessionID, std::set<std::string>> seen_;
};

// Answers each NewOrderSingle with one ExecutionReport.
class Acknowledger : public OrderTaker {
  void fromApp(const FIX::Message& message, const FIX::SessionID& session) throw(
      FIX::FieldNotFound, FIX::IncorrectDataFormat, FIX::IncorrectTagValue,
      FIX::UnsupportedMessageType) override {
    const std::string& type = message.getHeader().getField(tag::MsgType);
    if (type == "j") return;
    if (type != "D") throw FIX::UnsupportedMessageType();
    if (isRepeat(message, session)) return;
    // The engine answers a missing field with a BusinessMessageReject.
    if (valueOr(message, tag::OrdType, "") == "2") message.getField(tag::Price);

    const std::string id = std::to_string(++lastId_);
    FIX::Message report;
    report.getHeader().setField(tag::MsgType, "8");
    report.setField(tag::OrderID, "O" + id);
    report.setField(tag::ExecID, "E" + id);
    report.setField(tag::ExecType, "0");
    report.setField(tag::OrdStatus, "0");
    report.setField(tag::ClOrdID, message.getField(tag::ClOrdID));
    report.setField(tag::Symbol, valueOr(message, tag::Symbol, "[N/A]"));
    report.setField(tag::Side, message.getField(tag::Side));
    if (message.isSetField(tag::OrderQty)) report.setField(tag::OrderQty, message.getField(tag::OrderQty));
    report.setField(tag::LeavesQty, valueOr(message, tag::OrderQty, "0"));
    report.setField(tag::CumQty, "0");
    report.setField(tag::AvgPx, "0");
    if (session.getBeginString().getValue() == FIX::BeginString_FIX42) {
      report.setField(tag::ExecTransType, "0");
    } else {
      addParties(message, report);
    }
    FIX::Session::sendToTarget(report, session);
  }

  // The engine sorts the body by tag, and no tag above is higher, so the group ends the body.
  static void addParties(const FIX::Message& order, FIX::Message& report) {
    const int count = static_cast<int>(order.groupCount(tag::NoPartyIDs));
    for (int n = 1; n <= count; ++n) {
      report.FieldMap::addGroup(tag::NoPartyIDs, order.getGroupRef(n, tag::NoPartyIDs));
    }
    if (count > 0) return;
    FIX::Group party(tag::NoPartyIDs, tag::PartyID);
    party.setField(tag::PartyID, "DESK");
    party.setField(tag::PartyIDSource, "D");
    party.setField(tag::PartyRole, "1");
    report.addGroup(party);
  }

  // Counting from the clock keeps the ids unique across a restart.
  long long lastId_ = std::chrono::duration_cast<std::chrono::microseconds>(
      std::chrono::system_clock::now().time_since_epoch()).count();
};

// What QuickFIX's acceptance scripts expect: orders and security definitions come back as sent.
class Echo : public OrderTaker {
  // The scripts all use the same few ClOrdIDs.
  void onLogout(const FIX::SessionID& session) override { forgetOrders(session); }

  void fromApp(const FIX::Message& message, const FIX::SessionID& session) throw(
      FIX::FieldNotFound, FIX::IncorrectDataFormat, FIX::IncorrectTagValue,
      FIX::UnsupportedMessageType) override {
    const std::string& type = message.getHeader().getField(tag::MsgType);
    if (type == "j") return;
    if (type != "D" && type != "d") throw FIX::UnsupportedMessageType();
    if (type == "D" && isRepeat(message, session)) return;
    FIX::Message copy(message);
    FIX::Session::sendToTarget(copy, session);
  }
};
