// Runs QuickFIX C++ with the settings text in ENGINE_SETTINGS, until a signal ends the process.
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <quickfix/FileLog.h>
#include <quickfix/FileStore.h>
#include <quickfix/SocketAcceptor.h>
#include <quickfix/SocketInitiator.h>

#include <cerrno>
#include <cstdlib>
#include <iostream>
#include <memory>
#include <sstream>

#include "applications.h"

// The engine always binds to every interface. The dynamic linker gives it this bind() instead.
extern "C" int bind(int socket, const sockaddr* address, socklen_t length) noexcept {
  if (address->sa_family != AF_INET) return syscall(SYS_bind, socket, address, length);
  sockaddr_in loopback = *reinterpret_cast<const sockaddr_in*>(address);
  loopback.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  return syscall(SYS_bind, socket, &loopback, sizeof loopback);
}

// ReconnectInterval counts whole seconds, and at 0 the engine spins while nobody listens. A refusal
// on loopback is known at once, so pausing on it costs a successful connection nothing.
extern "C" int connect(int socket, const sockaddr* address, socklen_t length) {
  const int result = syscall(SYS_connect, socket, address, length);
  const int error = errno;
  pollfd state{socket, POLLOUT, 0};
  if (poll(&state, 1, 0) > 0 && (state.revents & (POLLERR | POLLHUP))) usleep(50 * 1000);
  errno = error;
  return result;
}

[[noreturn]] void serve(FIX::SocketAcceptor& acceptor) {
  acceptor.start();
  std::cout << "ready" << std::endl;
  for (;;) pause();
}

// Under start(), an immediate reconnect gets the descriptor of the old connection before the engine
// has finished dropping it, and is dropped in its place. Under poll() the drop comes first.
[[noreturn]] void serve(FIX::SocketInitiator& initiator) {
  initiator.poll();
  std::cout << "ready" << std::endl;
  for (;;) {
    initiator.poll();
    usleep(250);
  }
}

// The single-threaded classes, because the threaded acceptor stalls for a second on reconnects.
template <typename Connector>
[[noreturn]] void run(FIX::Application& application, const FIX::SessionSettings& settings) {
  FIX::MemoryStoreFactory memory;
  FIX::FileStoreFactory files(settings);
  FIX::MessageStoreFactory* store = &memory;
  if (settings.get().has(FIX::FILE_STORE_PATH)) store = &files;

  FIX::FileLogFactory log(settings);
  const auto connector = settings.get().has(FIX::FILE_LOG_PATH)
                             ? std::make_unique<Connector>(application, *store, settings, log)
                             : std::make_unique<Connector>(application, *store, settings);
  serve(*connector);
}

int main() {
  try {
    const char* text = std::getenv("ENGINE_SETTINGS");
    std::istringstream stream(text ? text : "");
    const FIX::SessionSettings settings(stream);
    Acknowledger acknowledger;
    Echo echo;
    FIX::Application* application = &acknowledger;
    if (settings.get().getString("Application") == "echo") application = &echo;

    if (settings.get().getString(FIX::CONNECTION_TYPE) == "acceptor") {
      run<FIX::SocketAcceptor>(*application, settings);
    }
    run<FIX::SocketInitiator>(*application, settings);
  } catch (const std::exception& error) {
    std::cerr << "quickfix-cpp: " << error.what() << std::endl;
    return 1;
  }
}
