// A stock QuickFIX initiator, with every validation on, that trades against `venuecheck serve`.
//
//   g++ -std=c++14 -Wno-deprecated client.cpp -o client -lquickfix -pthread
//   ./client PORT FIX.4.4 DICTIONARY.xml
//
// It prints each application message that passed validation, and each Reject that it had to send.
#include <quickfix/Application.h>
#include <quickfix/MessageStore.h>
#include <quickfix/Session.h>
#include <quickfix/SocketInitiator.h>

#include <algorithm>
#include <chrono>
#include <functional>
#include <iostream>
#include <map>
#include <sstream>

using Fields = std::map<int, std::string>;

class Client : public FIX::NullApplication {
 public:
  int logons = 0, rejects = 0;
  std::map<std::string, FIX::Message> answers;  // by ClOrdID or MDReqID

  void onLogon(const FIX::SessionID&) override { ++logons; }

  void toAdmin(FIX::Message& message, const FIX::SessionID&) override {
    if (message.getHeader().getField(35) == "3") rejects += show("rejected", message);
  }

  void fromAdmin(const FIX::Message& message, const FIX::SessionID&) noexcept override {
    if (message.getHeader().getField(35) == "3") rejects += show("was rejected", message);
  }

  void fromApp(const FIX::Message& message, const FIX::SessionID&) noexcept override {
    show("received", message);
    for (int tag : {11, 262})
      if (message.isSetField(tag)) answers[message.getField(tag)] = message;
  }

 private:
  static bool show(const char* what, const FIX::Message& message) {
    std::string text = message.toString();
    std::replace(text.begin(), text.end(), '\1', '|');
    std::cout << what << ' ' << text << std::endl;
    return true;
  }
};

int main(int count, char** arguments) try {
  if (count != 4) throw std::runtime_error("usage: client PORT BEGIN_STRING DICTIONARY");
  const std::string version = arguments[2];
  std::stringstream text;
  text << "[DEFAULT]\nConnectionType=initiator\nSocketConnectHost=127.0.0.1\nSocketNodelay=Y\n"
       << "SocketConnectPort=" << arguments[1] << "\nBeginString=" << version << "\nDataDictionary=" << arguments[3]
       << "\nUseDataDictionary=Y\nValidateFieldsOutOfOrder=Y\nValidateFieldsHaveValues=Y\n"
       << "ValidateUserDefinedFields=Y\nTargetCompID=VENUE\nHeartBtInt=30\nResetOnLogon=Y\n"
       << "StartTime=00:00:00\nEndTime=00:00:00\n"
       << "[SESSION]\nSenderCompID=CLIENT\n[SESSION]\nSenderCompID=CLIENT2\n";
  const FIX::SessionSettings settings(text);
  const FIX::SessionID buyer(version, "CLIENT", "VENUE"), seller(version, "CLIENT2", "VENUE");
  Client client;
  FIX::MemoryStoreFactory store;
  FIX::SocketInitiator initiator(client, store, settings);

  const auto await = [&](const std::function<bool()>& done) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(20);
    while (!done()) {
      if (std::chrono::steady_clock::now() > deadline) throw std::runtime_error("no answer");
      initiator.poll();
      FIX::process_sleep(0.001);
    }
  };
  const auto run = std::to_string(std::chrono::system_clock::now().time_since_epoch().count()) + "-";
  const auto compose = [&](const std::string& type, const Fields& fields) {
    FIX::Message message;
    message.getHeader().setField(35, type);
    for (const auto& field : fields) {
      const bool id = field.first == 11 || field.first == 41 || field.first == 262;
      message.setField(field.first, id ? run + field.second : field.second);
    }
    return message;
  };
  const auto ask = [&](const FIX::SessionID& session, FIX::Message message) {
    const auto id = message.getField(message.isSetField(11) ? 11 : 262);
    client.answers.erase(id);
    FIX::Session::sendToTarget(message, session);
    await([&] { return client.answers.count(id) > 0; });
  };
  const auto order = [&](const FIX::SessionID& session, const std::string& type, Fields fields) {
    fields.insert({{55, "ABC"}, {54, session == buyer ? "1" : "2"}});
    if (type == "D" || type == "G") fields.insert({{21, "1"}, {40, "2"}});
    auto message = compose(type, fields);
    if (type != "H") message.setField(FIX::TransactTime());
    ask(session, message);
  };
  const auto watch = [&](const std::string& id, const std::string& kind, const std::string& symbol) {
    auto message = compose("V", {{262, id}, {263, kind}, {264, "0"}, {265, "1"}});
    FIX::Group type(267, 269), instrument(146, 55);
    for (const char* each : {"0", "1", "2"}) {
      type.setField(269, each);
      message.addGroup(type);
    }
    instrument.setField(55, symbol);
    message.addGroup(instrument);
    ask(buyer, message);
  };

  await([&] { return client.logons == 2; });
  watch("feed", "1", "ABC");
  watch("unknown", "0", "NONE");
  order(seller, "D", {{11, "offer"}, {38, "100"}, {44, "10.05"}});
  order(seller, "D", {{11, "iceberg"}, {38, "100"}, {44, "10.10"}, {111, "20"}});
  order(buyer, "D", {{11, "off-tick"}, {38, "10"}, {44, "10.01"}});
  order(buyer, "D", {{11, "bid"}, {38, "50"}, {44, "9.99"}});
  watch("book", "0", "ABC");
  order(buyer, "G", {{11, "raised"}, {41, "bid"}, {38, "60"}, {44, "10.05"}});
  order(buyer, "F", {{11, "late"}, {41, "raised"}, {38, "60"}});
  order(buyer, "D", {{11, "stop"}, {38, "10"}, {40, "3"}, {99, "10.10"}});
  order(buyer, "D", {{11, "market"}, {38, "70"}, {40, "1"}});
  order(buyer, "D", {{11, "fok"}, {38, "500"}, {44, "10.10"}, {59, "4"}});
  order(seller, "H", {{11, "iceberg"}});
  order(seller, "F", {{11, "cancel"}, {41, "iceberg"}, {38, "100"}});
  if (version != "FIX.4.2") order(buyer, "q", {{11, "all"}, {530, "1"}});
  watch("end", "0", "ABC");
  std::cout << client.rejects << " rejects" << std::endl;
  std::_Exit(client.rejects > 0);
} catch (const std::exception& error) {
  std::cerr << "client: " << error.what() << std::endl;
  return 2;
}
