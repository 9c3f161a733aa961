package rulebook

import (
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"

	"wildstream/internal/backoff"
	"wildstream/internal/rules"
)

const (
	// settleTime is how long the files must stay unchanged before they are read.
	// Half of a file can be valid, and would drop the other half's partial matches.
	settleTime = 200 * time.Millisecond

	// pollInterval is how soon a change is noticed where the system sends no
	// events, as on a network file system.
	pollInterval = 5 * time.Second
)

// Watch reloads the rules when any of their files changes, or force receives,
// until ctx ends. It reports each attempt. After a failure the old rules stay.
func (b *Book) Watch(ctx context.Context, force <-chan os.Signal, report func(error)) {
	directories := newNotifier()
	defer directories.close()
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	for forced := false; ; {
		directories.follow(b.seen)
		if now := b.seen.again(); forced || !now.equal(b.seen) {
			if !now.settle(ctx) {
				return
			}
			report(b.reload())
			forced = false
			continue
		}
		select {
		case <-ctx.Done():
			return
		case <-force:
			forced = true
		case <-poll.C:
		case <-directories.changed:
			backoff.Sleep(ctx, settleTime/4) // a log in the same directory changes all the time
		}
	}
}

func (b *Book) reload() error {
	before := b.seen.again()
	set, err := rules.Load(b.path)
	if err != nil {
		b.seen = before
		if failure, ok := errors.AsType[*rules.LoadError](err); ok {
			b.seen = before.only(append([]string{b.path}, failure.Files...))
		}
		return err
	}
	b.seen = before.only(set.Files)

	old := b.Current()
	next, err := newEdition(set, old.opts, old.Base())
	if err != nil {
		return err
	}
	b.current.Store(next)
	close(old.superseded)
	return nil
}

// files describes some files by path, through any links. A missing one is nil.
type files map[string]os.FileInfo

func stat(paths ...string) files {
	f := make(files, len(paths))
	for _, path := range paths {
		f[path], _ = os.Stat(path)
	}
	return f
}

func (f files) again() files { return stat(slices.Collect(maps.Keys(f))...) }

// only describes the given files, as f does for those that it knows. A change
// during a load then shows as a change after it.
func (f files) only(paths []string) files {
	kept := stat(paths...)
	for path := range kept {
		if info, ok := f[path]; ok {
			kept[path] = info
		}
	}
	return kept
}

func (f files) equal(g files) bool {
	return maps.EqualFunc(f, g, func(a, b os.FileInfo) bool {
		if a == nil || b == nil {
			return a == b
		}
		return os.SameFile(a, b) && a.Size() == b.Size() && a.Mode() == b.Mode() && a.ModTime().Equal(b.ModTime())
	})
}

// settle waits until the files stop changing, and reports whether ctx is live.
func (f files) settle(ctx context.Context) bool {
	for backoff.Sleep(ctx, settleTime) {
		now := f.again()
		if now.equal(f) {
			return true
		}
		f = now
	}
	return false
}

// A notifier tells when something happens in the directories of some files. It
// watches directories, because an editor or Kubernetes replaces the file itself.
// It only hastens the next poll, so its failures do not matter.
type notifier struct {
	watcher *fsnotify.Watcher // nil if the system has none to spare
	changed chan struct{}
}

func newNotifier() *notifier {
	n := &notifier{changed: make(chan struct{}, 1)}
	if watcher, err := fsnotify.NewWatcher(); err == nil {
		n.watcher = watcher
		go n.relay()
	}
	return n
}

func (n *notifier) relay() {
	for open := true; open; {
		select {
		case _, open = <-n.watcher.Events:
		case _, open = <-n.watcher.Errors:
		}
		select {
		case n.changed <- struct{}{}:
		default:
		}
	}
}

// follow watches where the files are, and where their links lead.
func (n *notifier) follow(f files) {
	if n.watcher == nil {
		return
	}
	wanted := make(map[string]bool)
	for path := range f {
		wanted[filepath.Dir(path)] = true
		if target, err := filepath.EvalSymlinks(path); err == nil {
			wanted[filepath.Dir(target)] = true
		}
	}
	for _, dir := range n.watcher.WatchList() {
		if !wanted[dir] {
			_ = n.watcher.Remove(dir)
		}
	}
	for dir := range wanted {
		_ = n.watcher.Add(dir)
	}
}

func (n *notifier) close() {
	if n.watcher != nil {
		n.watcher.Close()
	}
}
