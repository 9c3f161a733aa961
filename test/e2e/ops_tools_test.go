package e2e

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"wildstream/test/e2e/harness"
)

func TestFeed(t *testing.T) {
	t.Parallel()
	// The topic's limit is below a whole write, which feed must then split.
	s := harness.NewScenario(t, harness.Options{InputConfig: []string{"max.message.bytes", "100000"}})
	feed := func(stdin string, args ...string) finished {
		return invoke(t, s.Settings(), stdin, append([]string{"feed"}, args...)...)
	}
	var content []byte
	for _, r := range s.Generator.Next(3000) {
		content = append(content, r.Value...)
	}
	file := filepath.Join(t.TempDir(), "capture.bin")
	harness.WriteFile(t, file, content)

	feed("", file, file+".absent").said(t, 1, "no such file")
	feed("", file, "--topic", "absent").said(t, 1, `"absent" does not exist`)
	feed("", file, "--kafka-brokers", harness.FreeAddr(t)).said(t, 1, "Kafka at 127.0.0.1", "refused")
	feed("", file, "--chunk-size", "0").said(t, 2, "--chunk-size")
	feed("", file, "--chunk-size", "200KB").said(t, 1, "--chunk-size")
	if records := s.Kafka.Read(t, s.Input); len(records) > 0 {
		t.Fatalf("the refused commands sent %d records", len(records))
	}
	feed("", file, "--chunk-size", "1000").said(t, 0, "Sent")
	feed("login\r\n\nlogout", "--key", "alice", "--lines", "--end").said(t, 0, "Sent 3 records, 11 bytes")
	s.Produce(&kgo.Record{Key: []byte("alice"), Value: []byte("from Java's partitioner")})

	values, partitions := map[string][][]byte{}, map[string][]int32{}
	for _, r := range s.Kafka.Read(t, s.Input) {
		key := string(r.Key)
		values[key], partitions[key] = append(values[key], r.Value), slices.Compact(append(partitions[key], r.Partition))
	}
	if !slices.EqualFunc(values[file], slices.Collect(slices.Chunk(content, 1000)), bytes.Equal) {
		t.Errorf("the file's %d bytes came as %d records, or changed", len(content), len(values[file]))
	}
	if alice := values["alice"]; len(partitions["alice"]) != 1 || len(alice) != 4 ||
		string(alice[0]) != "login" || string(alice[1]) != "logout" || alice[2] != nil {
		t.Errorf("the lines came as %q, in the partitions %v", alice, partitions["alice"])
	}
	s.StartWorker()
	s.Finish()
}

func TestCheckConnect(t *testing.T) {
	t.Parallel()
	s := harness.NewScenario(t, harness.Options{Partitions: 2, Rules: harness.DefaultRules()[:1]})
	check := func(extra harness.Settings) finished { return invoke(t, s.Settings(extra), "", "check", "--connect") }
	healthy := check(nil)
	healthy.said(t, 0, "ok: input topic "+s.Input+", partitions: 2", "ok: output topic", "ok: group", "ok: transactions", "ok: Redis")
	if keys := s.Redis.Keys(t); healthy.stderr != "" || len(keys) > 0 {
		t.Errorf("a healthy check left the keys %q and said %q", keys, healthy.stderr)
	}

	s.Redis.Do(t, "CONFIG", "SET", "maxmemory-policy", "allkeys-lru")
	compacted := s.Input + "-compacted"
	s.Kafka.CreateTopic(t, compacted, 1, "cleanup.policy", "compact")
	check(harness.Settings{"input.topics": []string{compacted}}).said(t, 0, "warning: .*is compacted", "warning: .*allkeys-lru")

	check(harness.Settings{"output.topic": "absent-1", "output.dead_letter_topic": "absent-2"}).
		said(t, 1, `output topic "absent-1" does not exist`, `dead-letter topic "absent-2" does not exist`)
	kafka, redis := harness.FreeAddr(t), harness.FreeAddr(t)
	dead := harness.Settings{"kafka.brokers": kafka, "redis.url": "redis://" + redis}
	check(dead).said(t, 1, "Kafka at "+kafka, "Redis at "+redis)
	invoke(t, s.Settings(dead), "", "check").succeeded(t)
	check(harness.Settings{"kafka.tls.ca_file": "absent.pem"}).said(t, 2, "kafka.tls.ca_file")

	replica := harness.StartRedis(t)
	replica.Follow(t, s.Redis)
	check(harness.Settings{"redis.url": replica.URL()}).said(t, 1, "is a replica")
}

// TestHelp walks the commands that the shell's completion offers.
func TestHelp(t *testing.T) {
	t.Parallel()
	var walk func(path ...string)
	walk = func(path ...string) {
		help := invoke(t, nil, "", append(slices.Clone(path), "--help")...)
		help.said(t, 0, `Examples:\n.*`+strings.Join(append([]string{"wildstream"}, path...), " "))
		if len(path) > 0 && path[0] != "help" && path[0] != "completion" {
			documented(t, "docs/commands.md", "`"+strings.Join(path, " "))
		}
		if !strings.Contains(help.stdout, "Available Commands:") {
			return
		}
		for line := range strings.Lines(invoke(t, nil, "", slices.Concat([]string{"__complete"}, path, []string{""})...).succeeded(t)) {
			if name, _, isCommand := strings.Cut(line, "\t"); isCommand {
				walk(append(slices.Clone(path), name)...)
			}
		}
	}
	walk()
	invoke(t, nil, "", "__complete", "state", "sh").said(t, 0, "^show\t")
	invoke(t, nil, "", "__complete", "run", "--delivery", "at").said(t, 0, "at_least_once")
	invoke(t, nil, "", "state", "lst").said(t, 2, "unknown command")
	capture(t, exec.Command("bash", "-n"), invoke(t, nil, "", "completion", "bash").succeeded(t)).succeeded(t)
}
