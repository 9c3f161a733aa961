package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"wildstream/test/e2e/harness"
)

// TestReadme runs the README's section "Run it on a topic" in a shell, with
// nothing changed but the servers' addresses.
func TestReadme(t *testing.T) {
	t.Parallel()
	readme, err := os.ReadFile(filepath.Join(harness.Root(t), "README.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(readme), "\n## Run it on a topic\n")
	section, _, _ = strings.Cut(section, "\n## ")
	blocks := regexp.MustCompile("(?s)```\\w+\n(.*?)```").FindAllStringSubmatch(section, -1)
	if len(blocks) != 4 {
		t.Fatalf("the section has %d blocks of code; want the rules, the worker, kcat and its output", len(blocks))
	}
	writeRules, run, kcat, want := blocks[0][1], "exec "+strings.TrimSpace(blocks[1][1]), blocks[2][1], blocks[3][1]

	dir := t.TempDir()
	if err := os.Symlink(harness.Binary(t), filepath.Join(dir, "wildstream")); err != nil {
		t.Fatal(err)
	}
	shell := func(script string, env ...string) *exec.Cmd {
		cmd := exec.Command("sh", "-ec", script)
		cmd.Dir, cmd.Env = dir, append([]string{"PATH=" + dir + ":" + os.Getenv("PATH")}, env...)
		return cmd
	}
	varying := regexp.MustCompile(`"(id|partition|timestamp)":[^,}]+`)
	expectMatch := func(t *testing.T, broker string) {
		got := capture(t, shell(strings.ReplaceAll(kcat, "localhost:9092", broker)), "").succeeded(t)
		if varying.ReplaceAllString(got, "$1") != varying.ReplaceAllString(want, "$1") {
			t.Errorf("kcat printed\n%sand the README shows\n%s", got, want)
		}
	}
	capture(t, shell(writeRules), "").succeeded(t)

	t.Run("real servers", func(t *testing.T) {
		kafka := harness.SharedKafka(t)
		kafka.CreateTopic(t, "events", 6)
		kafka.CreateTopic(t, "matches", 6)
		broker := kafka.Addrs()[0]
		worker := harness.Start(t, "worker", shell(run, "WILDSTREAM_KAFKA_BROKERS="+broker, "WILDSTREAM_REDIS_URL="+harness.StartRedis(t).URL()))
		expectMatch(t, broker)
		worker.Stop(t)
	})
	t.Run("embedded", func(t *testing.T) {
		worker := harness.Start(t, "worker", shell(run+" --embedded"))
		expectMatch(t, strings.TrimPrefix(worker.WaitLog(t, "^embedded broker: "), "embedded broker: "))
		worker.Stop(t)
	})
}
