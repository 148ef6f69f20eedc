// Runs QuickFIX/Go with the settings text in ENGINE_SETTINGS, until a signal ends the process.
package main

import (
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/quickfixgo/quickfix"
	"github.com/quickfixgo/quickfix/config"
	filelog "github.com/quickfixgo/quickfix/log/file"
	filestore "github.com/quickfixgo/quickfix/store/file"
)

func main() {
	if err := start(); err != nil {
		fmt.Fprintln(os.Stderr, "quickfix-go:", err)
		os.Exit(1)
	}
	// A session sleeps until the next whole second before it reads its first message.
	time.Sleep(time.Until(time.Now().Add(20 * time.Millisecond).Truncate(time.Second).Add(time.Second)))
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGTERM, syscall.SIGINT)
	fmt.Println("ready")
	<-stop
}

func start() error {
	settings, err := quickfix.ParseSettings(strings.NewReader(os.Getenv("ENGINE_SETTINGS")))
	if err != nil {
		return err
	}
	global := settings.GlobalSettings()
	store := quickfix.NewMemoryStoreFactory()
	if global.HasSetting(config.FileStorePath) {
		store = filestore.NewStoreFactory(settings)
	}
	log := quickfix.NewNullLogFactory()
	if global.HasSetting(config.FileLogPath) {
		if log, err = filelog.NewLogFactory(settings); err != nil {
			return err
		}
	}

	var connector interface{ Start() error }
	if role, _ := global.Setting("ConnectionType"); role == "acceptor" {
		connector, err = quickfix.NewAcceptor(newAcknowledger(), store, settings, log)
	} else {
		connector, err = quickfix.NewInitiator(newAcknowledger(), store, settings, log)
	}
	if err != nil {
		return err
	}
	return connector.Start()
}
