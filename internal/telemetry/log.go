package telemetry

import (
	"io"
	"log/slog"
	"os"

	"golang.org/x/term"

	"wildstream/internal/config"
)

// NewLogger returns a logger that writes text if out is a terminal and JSON
// otherwise, unless the settings choose.
func NewLogger(out io.Writer, settings config.Log) *slog.Logger {
	options := &slog.HandlerOptions{Level: settings.Level, ReplaceAttr: readableDuration}
	f, isFile := out.(*os.File)
	if settings.Format == config.LogText || settings.Format == config.LogAuto && isFile && term.IsTerminal(int(f.Fd())) {
		return slog.New(slog.NewTextHandler(out, options))
	}
	return slog.New(slog.NewJSONHandler(out, options))
}

// readableDuration writes "1.5s" where JSON would have a count of nanoseconds.
func readableDuration(_ []string, a slog.Attr) slog.Attr {
	if a.Value.Kind() == slog.KindDuration {
		return slog.String(a.Key, a.Value.Duration().String())
	}
	return a
}
