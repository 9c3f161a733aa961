// Wildstream finds wildcard patterns in each key's stream of a Kafka topic.
//
// Match events go to standard output, and logs and progress to standard error.
// The exit status is 0 on success, 1 on a failure at run time, and 2 for wrong
// flags, settings or rules. Run "wildstream help" for the commands.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	os.Exit(execute(interruptible(), newRootCommand()))
}

// interruptible returns a context that the first SIGTERM or SIGINT cancels.
// A second signal ends the process at once.
func interruptible() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT)
	go func() {
		<-signals
		cancel()
		<-signals
		fmt.Fprintln(os.Stderr, "wildstream: second signal, exiting at once")
		os.Exit(exitFailure)
	}()
	return ctx
}
